//! The staff's side.

use super::{APPLICATIONS, Application, Details, Review, ReviewStatus, Verifications, applying::MAX_REVIEWS};
use crate::base::{error::Error, error::Result, id::ApplicationId, id::UserId, input::Note, input::Seen};
use crate::kernel::store::{Key, Page, PageRequest, TagFilter};
use crate::platform::limits::LIMITS_PATH;
use crate::platform::user::{KycStatus, KycTier, User};
use crate::platform::{access::Staff, access::need, audit::Action, mail::EmailMessage, mail::Recipient};
use crate::platform::{moderation::Edit, moderation::notes, projection::FeedFilter, projection::Projections};

pub struct Decision {
    pub status: KycStatus,
    /// `None` leaves it as it is. An approved application reaches at least tier 1.
    pub tier: Option<KycTier>,
    /// For staff only.
    pub notes: Option<Note>,
    /// For the user.
    pub reason: Option<Note>,
    /// The [version](Application::version) of the application that it is about.
    pub seen: Seen,
}

pub struct Reviewed {
    pub application: Application,
    pub details: Details,
    pub user: User,
    /// Who made the decision that stands.
    pub reviewer: Option<User>,
}

impl Verifications<'_> {
    /// Newest first.
    pub async fn applications(
        self,
        _: &Staff<need::ManageKyc>,
        status: Option<ReviewStatus>,
        page: PageRequest<ApplicationId>,
    ) -> Result<Page<Reviewed>> {
        let feed_filter = FeedFilter { tags: TagFilter::default().with(status), ..FeedFilter::default() };
        let ids = Projections::in_use(self.core).await?.page(APPLICATIONS, &feed_filter, page).await?;
        let Page { items, place } = self.core.store().resolve(ids, Key::application).await?;
        Ok(Page { items: self.open(items).await?, place })
    }

    pub async fn application(self, _: &Staff<need::ManageKyc>, user: UserId) -> Result<Reviewed> {
        let application = self.application_of(&self.users.existing(user.into()).await?).await?;
        self.open(application.map(|found| found.into_inner()).into_iter().collect())
            .await?
            .pop()
            .ok_or_else(|| Error::not_found("Verification"))
    }

    pub(crate) async fn open(self, applications: Vec<Application>) -> Result<Vec<Reviewed>> {
        let people = applications.iter().flat_map(|application| {
            [application.user].into_iter().chain(application.decision().map(|review| review.by))
        });
        let people = self.users.get_many(people.collect()).await?;
        let open = |application: Application| {
            let user = people
                .get(&application.user)
                .cloned()
                .ok_or_else(|| Error::internal("an application has no user"))?;
            let reviewer = application.decision().and_then(|review| people.get(&review.by)).cloned();
            Ok(Reviewed {
                details: self.core.data_key()?.open_json(&application.details)?,
                application,
                user,
                reviewer,
            })
        };
        applications.into_iter().map(open).collect()
    }

    /// Approves or rejects the application that a user has made.
    pub async fn review(
        self,
        staff: &Staff<need::ManageKyc>,
        user: UserId,
        status: ReviewStatus,
        reason: Option<Note>,
    ) -> Result<User> {
        let (status, reason) = match (status, reason) {
            (ReviewStatus::Approved, _) => (KycStatus::Verified, None),
            (ReviewStatus::Rejected, Some(reason)) => (KycStatus::Rejected, Some(reason)),
            (ReviewStatus::Rejected, None) => {
                return Err(Error::invalid_field("rejection_reason", "is required for a rejection"));
            }
            (ReviewStatus::Pending, _) => {
                return Err(Error::invalid_field("status", "must be APPROVED or REJECTED"));
            }
        };
        self.application(staff, user).await?;
        self.decide(staff, user, Decision { status, tier: None, notes: None, reason, seen: Seen::default() })
            .await
    }

    /// It needs no application, for a user whom staff have checked some other way.
    pub async fn decide(
        self,
        staff: &Staff<need::ManageKyc>,
        user: UserId,
        decision: Decision,
    ) -> Result<User> {
        let by = staff.caller.user.id;
        let is_verified = decision.status == KycStatus::Verified;
        let plan = || async {
            let mut edit = Edit::begin(self.core, staff.into(), user.into()).await?;
            let (change, user) = (&mut edit.change, &mut edit.user);
            let application = self.application_of(user).await?;
            let version = application.as_ref().map(|application| application.version()).unwrap_or_default();
            decision.seen.require("This application", version)?;
            if let Some(mut application) = application.filter(|_| user.kyc.status != decision.status) {
                let review = Review {
                    application: application.id,
                    status: decision.status.into(),
                    by,
                    reason: decision.reason.clone(),
                    at: change.now(),
                };
                let surplus = (application.reviews.len() + 1).saturating_sub(MAX_REVIEWS);
                application.reviews.drain(..surplus);
                application.reviews.push(review);
                change.save(&application);
                if is_verified && user.kyc.tier == KycTier::Tier0 {
                    user.kyc.tier = KycTier::Tier1;
                }
                message(&decision)
                    .iter()
                    .try_for_each(|message| self.mail.post(change, Recipient::User(user.id), message))?;
            }
            if user.kyc.status != decision.status {
                user.kyc.verified_at = is_verified.then(|| change.now());
            }
            (user.kyc.status, user.kyc.is_under_way) = (decision.status, true);
            user.kyc.tier = decision.tier.unwrap_or(user.kyc.tier);
            if let Some(text) = &decision.notes {
                notes::write(change, user.id, by, text.clone());
            }
            edit.finish(Action::UserKycUpdated, decision.reason.clone()).await
        };
        self.core.write(plan).await
    }
}

fn message(decision: &Decision) -> Option<EmailMessage> {
    match decision.status {
        KycStatus::Pending => None,
        KycStatus::Verified => Some(
            EmailMessage::announcement("Your identity is verified")
                .paragraph("Thank you. You need not do anything more.")
                .button("See your limits", LIMITS_PATH.into()),
        ),
        KycStatus::Rejected => Some(
            EmailMessage::announcement("We could not verify your identity")
                .paragraph("You can send your details and documents again.")
                .quote(decision.reason.as_ref())
                .button("Apply again", LIMITS_PATH.into()),
        ),
    }
}
