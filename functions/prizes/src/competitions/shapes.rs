//! What every view of a competition has. No secret is among it.

use maya_shared::{
    base::{
        id::{Id, PlayerTransactionId},
        money::Number,
        origin::Origin,
        time::Timestamp,
    },
    form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::user::User,
    products::prizes::competition::{Competition, Listing, Prize, Slot, Status, Win},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

#[derive(Serialize, ToSchema)]
pub struct CompetitionFiles {
    featured_image: Option<String>,
    featured_video: Option<String>,
    banner_image: Option<String>,
    gallery_images: Vec<String>,
}

impl CompetitionFiles {
    pub fn new(competition: &Competition, origin: &Origin) -> Self {
        let urls = |wanted: Slot| {
            let files = competition.media.iter().filter(move |(slot, _)| *slot == wanted);
            files.map(|(_, file)| {
                origin.url(&format!(
                    "/prizes/api/competitions/{}/media/{}",
                    competition.id.uuid(),
                    file.id.uuid()
                ))
            })
        };
        let [featured_image, featured_video, banner_image] =
            [Slot::FeaturedImage, Slot::FeaturedVideo, Slot::BannerImage].map(|slot| urls(slot).next());
        Self {
            featured_image,
            featured_video,
            banner_image,
            gallery_images: urls(Slot::GalleryImages).collect(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct CompetitionView {
    id: String,
    name: String,
    description: Option<String>,
    category: String,
    status: Status,
    entry_fee: Number,
    /// These three are for the latest round.
    total_tickets: u32,
    sold_tickets: u32,
    total_prize: Number,
    prize_description: Option<String>,
    round: u32,
    next_draw_date: Option<Timestamp>,
    start_date: Timestamp,
    end_date: Option<Timestamp>,
    created_at: Timestamp,
    /// Only staff and the winner are told these two.
    winner_id: Option<String>,
    winner_name: Option<String>,
    files: CompetitionFiles,
}

impl CompetitionView {
    pub fn new(Listing { competition, status, sold, winner, .. }: &Listing, origin: &Origin) -> Self {
        let terms = &competition.terms;
        Self {
            id: competition.id.uuid(),
            name: terms.title.clone(),
            description: terms.description.clone(),
            category: terms.label.clone().unwrap_or_else(|| terms.category.to_string()),
            status: *status,
            entry_fee: terms.price.number(),
            total_tickets: terms.total_tickets,
            sold_tickets: *sold,
            total_prize: terms.prize.number(),
            prize_description: terms.prize_description.clone(),
            round: competition.round().number,
            next_draw_date: competition.round_ends_at.filter(|_| *status != Status::Completed),
            start_date: terms.starts_at,
            end_date: terms.ends_at,
            created_at: competition.created_at(),
            winner_id: winner.as_ref().map(|user| user.id.uuid()),
            winner_name: winner.as_ref().map(User::name),
            files: CompetitionFiles::new(competition, origin),
        }
    }
}

/// As in `TKT-000123`.
pub fn ticket_name(number: u32) -> String {
    format!("TKT-{number:06}")
}

#[derive(Serialize, ToSchema)]
pub struct PrizeView {
    name: String,
    ticket_number: Option<String>,
    cash: Number,
    credit: Number,
    points: i64,
}

impl From<Prize> for PrizeView {
    fn from(Prize { name, ticket, reward }: Prize) -> Self {
        Self {
            name,
            ticket_number: ticket.map(ticket_name),
            cash: reward.cash.number(),
            credit: reward.credit.number(),
            points: reward.points,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct WinView {
    id: String,
    competition_id: String,
    competition_name: String,
    round: u32,
    is_instant: bool,
    prizes: Vec<PrizeView>,
    won_at: Timestamp,
}

impl From<Win> for WinView {
    fn from(win: Win) -> Self {
        Self {
            id: win.id.uuid(),
            competition_id: win.round.competition.uuid(),
            competition_name: win.title,
            round: win.round.number,
            is_instant: win.is_instant,
            prizes: win.prizes.into_iter().map(Into::into).collect(),
            won_at: win.id.made_at(),
        }
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct NewestFirst {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<PlayerTransactionId>,
    }
}

impl From<NewestFirst> for PageRequest<PlayerTransactionId> {
    fn from(query: NewestFirst) -> Self {
        Self::new(query.page, query.limit, query.cursor)
    }
}
