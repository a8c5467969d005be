//! Sessions. A token only names its session; the table says on every request whether it still stands.

use std::time::Duration;

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};

use super::Identity;
use crate::base::time::{DAY, MINUTE};
use crate::base::{error::Error, error::Result, id::SessionId, id::UserId, time::HOUR, time::Timestamp};
use crate::kernel::store::{Key, Range, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::access;
use crate::platform::user::{Caller, Device, Lifetimes, Session, User};

pub struct Tokens {
    pub access: String,
    pub refresh: String,
    pub expires_in: Duration,
    pub expires_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Use {
    Access,
    Refresh,
}

#[derive(Serialize, Deserialize)]
struct Claims {
    sub: UserId,
    sid: SessionId,
    r#use: Use,
    iat: i64,
    exp: i64,
    /// Who is really acting (RFC 8693).
    #[serde(skip_serializing_if = "Option::is_none")]
    act: Option<Actor>,
}

#[derive(Serialize, Deserialize)]
struct Actor {
    sub: UserId,
}

/// No API's session lasts longer, so no token needs an earlier secret for longer.
pub(crate) const LONGEST_SESSION: Duration = DAY.saturating_mul(30);

/// A session's last use is known to within this, so that few requests write.
const USE_NOTED_EVERY: Duration = MINUTE.saturating_mul(10);

fn invalid_token() -> Error {
    Error::unauthenticated("INVALID_TOKEN", "Invalid or expired token")
}

impl Identity<'_> {
    pub async fn authenticate(self, access_token: &str, device: Device) -> Result<Caller> {
        let (user, session) = self.resume(access_token, Use::Access).await?;
        if let Some((actor, parent)) = session.impersonator.zip(session.parent)
            && !access::may_impersonate(self.core, &self.valid_session(actor, parent).await?.0, &user).await?
        {
            return Err(invalid_token());
        }
        if self.core.now().since(session.last_activity_at()) >= USE_NOTED_EVERY {
            self.note_use(&session).await?;
        }
        Ok(Caller { user, session, device })
    }

    async fn note_use(self, session: &Session) -> Result<()> {
        let Some(mut stored) = self.core.store().get::<Session>(&session.key()).await? else { return Ok(()) };
        stored.renewed_at = Some(self.core.now());
        self.core.store().try_save(&stored).await.map(drop)
    }

    /// The caller behind a link that was made for one of their sessions.
    pub(crate) async fn caller_of(self, user: UserId, session: SessionId, device: Device) -> Result<Caller> {
        let (user, session) = self.valid_session(user, session).await?;
        user.require_active().map(|()| Caller { user, session, device })
    }

    /// Whom Maya issued a token to, without asking whether it still stands.
    pub(crate) fn subject_of(self, token: &str) -> Option<UserId> {
        self.claims(token).ok().map(|claims| claims.sub)
    }

    /// Whether `token` may be one of Maya's. Until the secret has been fetched, any may.
    pub(crate) fn may_have_issued(self, token: &str) -> bool {
        self.core.keys().session_is_loading(self.core.now()) || self.subject_of(token).is_some()
    }

    /// A new access token for the same session. The refresh token stays as it is.
    pub async fn refresh(self, refresh_token: &str) -> Result<Tokens> {
        let (_, session) = self.resume(refresh_token, Use::Refresh).await?;
        self.note_use(&session).await?;
        self.tokens(&session, self.core.now())
    }

    /// The sessions that are open, newest first.
    pub async fn sessions(self, user: &User) -> Result<Vec<Session>> {
        let mut sessions: Vec<Session> = self.core.store().all(&Range::sessions(user.id)).await?;
        sessions
            .retain(|session| session.epoch == user.session_epoch && session.expires_at > self.core.now());
        Ok(sessions)
    }

    /// Ends one of the user's sessions, and with it every token that it issued.
    pub async fn sign_out(self, user: &User, session: SessionId) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            change.delete_once(Key::session(user.id, session), Error::not_found("Session"));
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    pub async fn sign_out_others(self, caller: &Caller) -> Result<()> {
        for session in
            self.sessions(&caller.user).await?.iter().filter(|session| session.id != caller.session.id)
        {
            self.core.store().discard(&session.key()).await?;
        }
        Ok(())
    }

    /// A user who has two-factor authentication only gets here with a code.
    pub(super) fn open_session(
        self,
        change: &mut Change,
        user: User,
        device: &Device,
        lifetimes: Lifetimes,
    ) -> Result<(Caller, Tokens)> {
        let session = Session::new(&user, device, lifetimes, change.now());
        let session = Session { passed_two_factor: user.has_two_factor(), ..session };
        change.insert(&session);
        let tokens = self.tokens(&session, change.now())?;
        Ok((Caller { user, session, device: device.clone() }, tokens))
    }

    /// An access token for an hour of looking, which cannot be renewed.
    pub(crate) fn open_impersonation(
        self,
        change: &mut Change,
        actor: &Caller,
        user: &User,
    ) -> Result<(String, Duration)> {
        let session =
            Session::new(user, &actor.device, Lifetimes { access: HOUR, session: HOUR }, change.now());
        let session =
            Session { impersonator: Some(actor.user.id), parent: Some(actor.session.id), ..session };
        change.insert(&session);
        self.tokens(&session, change.now()).map(|tokens| (tokens.access, tokens.expires_in))
    }

    /// The caller's user, to be saved. It may have passed to someone else since the request began.
    pub(super) async fn still_signed_in(self, caller: &Caller) -> Result<Stored<User>> {
        Some(self.users.stored(caller.user.id).await?)
            .filter(|user| user.session_epoch == caller.session.epoch)
            .ok_or_else(invalid_token)
    }

    pub(super) async fn mark_two_factor_passed(self, caller: &Caller) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            if let Some(mut session) = self.core.store().get::<Session>(&caller.session.key()).await? {
                session.passed_two_factor = true;
                change.save(&session);
            }
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    fn tokens(self, session: &Session, now: Timestamp) -> Result<Tokens> {
        let key = EncodingKey::from_secret(self.core.keys().session()?.in_use(now).as_bytes())
            .map_err(Error::internal)?;
        let issue = |r#use, expires_at: Timestamp| {
            let act = session.impersonator.map(|sub| Actor { sub });
            let claims = Claims {
                sub: session.user,
                sid: session.id,
                r#use,
                iat: now.unix_secs(),
                exp: expires_at.unix_secs(),
                act,
            };
            jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &key).map_err(Error::internal)
        };
        let expires_in = Duration::from_secs(session.access_secs).min(session.expires_at.since(now));
        Ok(Tokens {
            access: issue(Use::Access, now + expires_in)?,
            refresh: issue(Use::Refresh, session.expires_at)?,
            expires_in,
            expires_at: now + expires_in,
        })
    }

    fn claims(self, token: &str) -> Result<Claims> {
        let mut ring = self.core.keys().session()?;
        ring.drop_superseded(LONGEST_SESSION, self.core.now());
        let mut validation = Validation::new(Algorithm::HS256);
        validation.validate_exp = false; // checked below, against the application's clock
        let verify = |secret: &str| {
            jsonwebtoken::decode::<Claims>(
                token,
                &DecodingKey::from_secret(secret.as_bytes()).ok()?,
                &validation,
            )
            .ok()
        };
        let claims = ring.secrets().find_map(verify).ok_or_else(invalid_token)?.claims;
        Some(claims).filter(|claims| claims.exp > self.core.now().unix_secs()).ok_or_else(invalid_token)
    }

    async fn resume(self, token: &str, expected: Use) -> Result<(User, Session)> {
        // On a cold start the session is read while the secret is on its way, and is used only if the signature holds.
        let mut read_ahead = None;
        if self.core.keys().session_is_loading(self.core.now()) {
            let named: Claims =
                jsonwebtoken::dangerous::insecure_decode(token).map_err(|_| invalid_token())?.claims;
            let (loaded, session) =
                tokio::join!(self.core.load_keys(), self.valid_session(named.sub, named.sid));
            loaded?;
            read_ahead = Some(session);
        }
        let claims = self.claims(token)?;
        if claims.r#use != expected {
            return Err(invalid_token());
        }
        let (user, session) = match read_ahead {
            Some(session) => session?,
            None => self.valid_session(claims.sub, claims.sid).await?,
        };
        user.require_active()?;
        Ok((user, session))
    }

    async fn valid_session(self, user: UserId, session: SessionId) -> Result<(User, Session)> {
        let key = Key::session(user, session);
        let (user, session) =
            tokio::try_join!(self.users.read(user), self.core.store().get::<Session>(&key))?;
        let (user, session) = user
            .zip(session)
            .filter(|(user, session)| {
                user.session_epoch == session.epoch && session.expires_at > self.core.now()
            })
            .ok_or_else(invalid_token)?;
        Ok((user.into_inner(), session.into_inner()))
    }
}
