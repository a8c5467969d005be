//! Signing in: one way through, whatever the credential and whichever API asks.

use super::{
    Code, CodePurpose, Identity, Login, PublicKey, Tokens, password::invalid_credentials, web3auth::Proof,
};
use crate::base::{email::Email, error::Error, error::Result, id::PaymentId, id::UserId, time::DAY};
use crate::kernel::{store::Stored, write::Change, write::Plan};
use crate::platform::user::{Device, Handle, Lifetimes, Password, ProfileChanges, User, email_taken, enrol};
use crate::platform::{access, access::RoleTable, audit, audit::Action, role::RoleId};

const MAX_WEB3AUTH_IDENTITIES: usize = 10;

pub enum Credential {
    Password {
        login: Login,
        password: Password,
    },
    Web3Auth {
        email: Email,
        proof: Proof,
    },
    /// A Web3Auth identity that is new: as a new user, or for the user who has its verified address.
    Registration(Box<Registration>),
    /// Creates the user if the address is new. `signed_in_as` lets a user verify their own address
    /// and keep their account, or give one that has lost its address another.
    EmailCode {
        email: Email,
        code: Code,
        signed_in_as: Option<UserId>,
    },
}

pub struct Registration {
    pub email: Email,
    pub proof: Proof,
    pub public_key: PublicKey,
    pub profile: ProfileChanges,
}

/// Everything about a sign-in but the credential.
pub struct SignInOptions {
    pub second_factor: Option<Code>,
    pub device: Device,
    pub lifetimes: Lifetimes,
    pub audience: Audience,
}

impl SignInOptions {
    /// For a token that lasts a day and has no refresh.
    pub fn for_a_day(device: Device, second_factor: Option<Code>, audience: Audience) -> Self {
        Self { second_factor, device, lifetimes: Lifetimes { access: DAY, session: DAY }, audience }
    }
}

/// Whom an API lets in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    Anyone,
    /// With a password, only those who have verified their address.
    Verified,
    Staff,
    StaffOrMerchant,
}

impl Audience {
    pub fn require_role(self, roles: &RoleTable, user: &User) -> Result<()> {
        match self {
            Self::Anyone | Self::Verified => Ok(()),
            Self::StaffOrMerchant if user.roles.contains(&RoleId::MERCHANT) => Ok(()),
            Self::Staff | Self::StaffOrMerchant => access::require_staff(roles, user),
        }
    }
}

pub enum SignInOutcome {
    SignedIn(Box<SignedIn>),
    /// The credential is right, and nothing has been used up.
    NeedsSecondFactor(UserId),
}

pub struct SignedIn {
    pub user: User,
    pub tokens: Tokens,
}

impl SignInOutcome {
    /// For the APIs whose contracts have no answer that asks for a second factor.
    pub fn signed_in(self) -> Result<SignedIn> {
        match self {
            Self::SignedIn(signed_in) => Ok(*signed_in),
            Self::NeedsSecondFactor(_) => Err(Error::unauthenticated(
                "TWO_FACTOR_REQUIRED",
                "This account needs a two-factor code: send it as totpToken or twoFactorCode",
            )),
        }
    }
}

fn wrong_code() -> Error {
    Error::unauthenticated("INVALID_CODE", "That code is wrong or has expired")
}

impl Identity<'_> {
    pub async fn sign_in(self, credential: Credential, options: &SignInOptions) -> Result<SignInOutcome> {
        match &credential {
            Credential::Password { login, password } => {
                let checked =
                    self.check_password(login, password, self.former_holders(login.email()).await?).await?;
                self.enter(options, || self.by_password(&checked, options.audience)).await
            }
            Credential::Web3Auth { email, proof } => {
                self.enter(options, || self.by_web3auth(email, proof)).await
            }
            Credential::Registration(registration) => {
                let proof = &registration.proof;
                proof.require_key(&registration.public_key)?;
                self.enter(options, || self.by_registration(registration, proof)).await
            }
            Credential::EmailCode { email, code, signed_in_as } => {
                self.enter(options, || self.by_code(email, code, *signed_in_as)).await
            }
        }
    }

    /// Signs the recipient of `payment` in for one claim. It opens no session, so it needs no second
    /// factor. Like any proof of the address, it takes that from whoever registered it unverified.
    pub async fn identify_recipient(self, email: &Email, payment: PaymentId, code: &Code) -> Result<User> {
        let plan = || async {
            let mut change = self.core.change();
            // A wrong code is an outcome and not an error, because the guess has to be written.
            if !self.guess_code(&mut change, email, CodePurpose::Claim(payment), code).await? {
                return Ok((change, None));
            }
            let user = self.address_owner(&mut change, email, None).await?;
            user.require_active()?;
            change.save(&user);
            Ok((change, Some(user.into_inner())))
        };
        self.core.write(plan).await?.ok_or_else(wrong_code)
    }

    /// `find` plans what a credential proves. None of it is written until the second factor is in.
    pub(super) async fn enter<F: Future<Output = Plan<Stored<User>>> + Send>(
        self,
        options: &SignInOptions,
        find: impl Fn() -> F + Sync,
    ) -> Result<SignInOutcome> {
        let attempt = |proven: Option<UserId>| {
            let find = &find;
            self.core.write(move || async move { self.admit(find().await?, options, proven).await })
        };
        match (attempt(None).await?, &options.second_factor) {
            (SignInOutcome::NeedsSecondFactor(user), Some(code)) => {
                self.prove_second_factor(user, code).await?;
                attempt(Some(user)).await
            }
            (outcome, _) => Ok(outcome),
        }
    }

    async fn admit(
        self,
        (mut change, mut user): (Change, Stored<User>),
        options: &SignInOptions,
        proven: Option<UserId>,
    ) -> Plan<SignInOutcome> {
        user.require_active()?;
        user.require_person()?;
        if matches!(options.audience, Audience::Staff | Audience::StaffOrMerchant) {
            options.audience.require_role(&*RoleTable::read(self.core).await?, &user)?;
        }
        if user.has_two_factor() && proven != Some(user.id) {
            return Ok((self.core.change(), SignInOutcome::NeedsSecondFactor(user.id)));
        }
        user.last_login_at = Some(change.now());
        change.save(&user);
        let (caller, tokens) =
            self.open_session(&mut change, user.into_inner(), &options.device, options.lifetimes)?;
        audit::own_action(&mut change, &caller, Action::SignedIn);
        Ok((change, SignInOutcome::SignedIn(Box::new(SignedIn { user: caller.user, tokens }))))
    }

    async fn by_password(self, checked: &User, audience: Audience) -> Plan<Stored<User>> {
        let user = self.users.stored(checked.id).await?;
        if user.password != checked.password || self.is_dormant(&user).await? {
            return Err(invalid_credentials());
        }
        if user.verified_email().is_none() && audience == Audience::Verified {
            return Err(Error::forbidden("EMAIL_NOT_VERIFIED", "Email verification required"));
        }
        Ok((self.core.change(), user))
    }

    async fn by_web3auth(self, email: &Email, proof: &Proof) -> Plan<Stored<User>> {
        let user = match self.with_web3auth(email, proof).await? {
            Some(user) => Some(user),
            None => match self
                .former_holders(Some(email))
                .await?
                .iter()
                .find(|user| proof.is_among(&user.web3auth))
            {
                Some(former) => Some(self.users.stored(former.id).await?),
                None => None,
            },
        };
        let message = "No account is registered for this login and email address";
        let change = self.core.change();
        let mut user = user.ok_or_else(|| Error::unauthenticated("NOT_REGISTERED", message))?;
        if proof.vouches_for_email && user.email == *email {
            user.email_verified_at.get_or_insert(change.now());
        }
        Ok((change, user))
    }

    async fn with_web3auth(self, email: &Email, proof: &Proof) -> Result<Option<Stored<User>>> {
        let user = self.users.find(&Handle::Email(email.clone())).await?;
        // The first test covers a change of address between the reads of the handle and of the user.
        Ok(user.filter(|user| user.email == *email && proof.is_among(&user.web3auth)))
    }

    async fn by_registration(self, registration: &Registration, proof: &Proof) -> Plan<Stored<User>> {
        let mut change = self.core.change();
        let email = &registration.email;
        let identity = Handle::Web3auth(proof.identity.clone());
        let as_spelled = Handle::Web3auth(proof.as_spelled.clone());
        let holders = tokio::try_join!(
            self.users.find(&identity),
            self.users.find(&as_spelled),
            self.with_web3auth(email, proof)
        )?;
        match holders {
            (None, None, None) => {}
            // This is how someone who has lost their address gives another.
            (Some(mut user), ..) if user.needs_email() && self.users.with_email(email).await?.is_none() => {
                user.move_to(&mut change, email);
                user.email_verified_at = proof.vouches_for_email.then(|| change.now());
                return Ok((change, user));
            }
            _ => return Err(Error::conflict("ALREADY_REGISTERED", "This account is already registered")),
        }
        let mut user = if proof.vouches_for_email {
            self.address_owner(&mut change, email, None).await?
        } else if self.users.with_email(email).await?.is_none() {
            self.require_may_register(None).await?;
            enrol(&mut change, email)
        } else {
            return Err(email_taken());
        };
        if user.web3auth.len() >= MAX_WEB3AUTH_IDENTITIES {
            let message = format!("A user can have at most {MAX_WEB3AUTH_IDENTITIES} Web3Auth logins");
            return Err(Error::conflict("TOO_MANY_LOGINS", message));
        }
        user.web3auth.push(proof.identity.clone());
        identity.assign(&mut change, user.id);
        user.profile.apply(registration.profile.clone());
        user.updated_at = change.now();
        Ok((change, user))
    }

    async fn by_code(self, email: &Email, code: &Code, signed_in_as: Option<UserId>) -> Plan<Stored<User>> {
        let mut change = self.core.change();
        if !self.guess_code(&mut change, email, CodePurpose::SignIn, code).await? {
            return Err(wrong_code());
        }
        let user = self.address_owner(&mut change, email, signed_in_as).await?;
        Ok((change, user))
    }

    /// The user for someone who has just proven `email`: a new one, or the one who has the address.
    pub(super) async fn address_owner(
        self,
        change: &mut Change,
        email: &Email,
        signed_in_as: Option<UserId>,
    ) -> Result<Stored<User>> {
        if (signed_in_as.is_some() || !self.core.config().registration_is_open)
            && self.users.with_email(email).await?.is_none()
        {
            if let Some(id) = signed_in_as
                && let Some(mut user) = self.users.read(id).await?.filter(|user| user.needs_email())
            {
                user.move_to(change, email);
                user.email_verified_at = Some(change.now());
                return Ok(user);
            }
            let kind = self.require_may_register(Some(email)).await?;
            let mut user = enrol(change, email);
            (user.kind, user.email_verified_at) = (Some(kind), Some(change.now()));
            return Ok(user);
        }
        self.owner_or_new_user(change, email, signed_in_as).await
    }

    pub(super) async fn owner_or_new_user(
        self,
        change: &mut Change,
        email: &Email,
        signed_in_as: Option<UserId>,
    ) -> Result<Stored<User>> {
        let mut user = match self.users.find(&Handle::Email(email.clone())).await? {
            Some(holder) if signed_in_as != Some(holder.id) => self.owner_in_place_of(change, holder).await?,
            Some(holder) => holder,
            None => enrol(change, email),
        };
        user.email_verified_at.get_or_insert(change.now());
        Ok(user)
    }
}
