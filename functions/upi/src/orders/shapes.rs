use maya_shared::{
    App, Result,
    app::http::upi::UpiPaging,
    base::{
        id::{OrderId, UserId},
        input::Note,
        money::{Amount, Currency, Number},
        origin::Origin,
        time::{Moment, Period, Timestamp},
    },
    form,
    kernel::store::{Page, PageNumber, PageRequest, PageSize},
    platform::{
        bank::{Utr, Vpa},
        directory::PrimaryRole,
        projection::Search,
        user::{Device, Name, User},
    },
    products::upi::{NewOrder, Order, OrderFilter, OrderStatus, Placed, Step, Validity},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    pub struct OrdersQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<OrderId>,
        #[param(inline)]
        status: Option<OrderStatus>,
        /// Any part of an `orderId` or a UTR.
        #[param(inline)]
        search: Option<Search>,
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
    }
}

impl OrdersQuery {
    pub fn filter(&self) -> Result<OrderFilter> {
        Ok(OrderFilter {
            status: self.status,
            search: self.search.clone(),
            period: Period::new(self.start_date, self.end_date)?,
        })
    }

    pub fn page(&self) -> PageRequest<OrderId> {
        PageRequest::new(self.page, self.limit, self.cursor)
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct OrderBody {
        amount: Amount,
        vpa: Vpa,
        /// The default is the merchant's username.
        merchant_name: Option<Name>,
        /// The UPI link carries its first 50 characters.
        note: Option<Note>,
        expires_in_sec: Option<Validity>,
    }
}

impl OrderBody {
    pub fn into_order(self) -> Result<NewOrder> {
        let amount = self.amount.positive(Currency::Inr)?;
        let validity = self.expires_in_sec.unwrap_or_default();
        Ok(NewOrder { amount, vpa: self.vpa, merchant_name: self.merchant_name, note: self.note, validity })
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct VerificationQuery {
        /// The UTR that you found at the bank. If the order has another by now, the answer is 409.
        #[param(inline)]
        pub utr: Option<Utr>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct UtrBody {
        pub utr: Utr,
        /// True lets it correct the UTR of a submitted order, or come for one that has expired.
        pub amend: Option<bool>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct CancellationBody {
        pub reason: Option<Note>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct InvalidationBody {
        pub reason: Note,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderView {
    #[serde(rename = "_id")]
    id: OrderId,
    order_id: String,
    amount: Number,
    vpa: Vpa,
    merchant_name: Name,
    note: Option<Note>,
    status: OrderStatus,
    utr: Option<Utr>,
    upi_link: String,
    /// Needs no token. Give it only to the payer.
    checkout_url: String,
    created_at: Timestamp,
    expires_at: Timestamp,
    verified_at: Option<Timestamp>,
    /// Every change of status, oldest first.
    history: Vec<Step>,
    metadata: Option<OrderSource>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderSource {
    ip_address: String,
    /// `mobile`, `web` or `api`, going by the user agent.
    platform: &'static str,
    user_agent: String,
}

impl From<Device> for OrderSource {
    fn from(Device { address, agent }: Device) -> Self {
        let platform = if agent.contains("Mobile") {
            "mobile"
        } else if agent.starts_with("Mozilla") {
            "web"
        } else {
            "api"
        };
        Self { ip_address: address.to_string(), platform, user_agent: agent }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderWithIds {
    #[serde(flatten)]
    order: OrderView,
    user: UserId,
    merchant: Option<UserId>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OrderMessage {
    message: &'static str,
    order: OrderWithIds,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CreatedOrder {
    /// These two repeat the order's `orderId` and `checkoutUrl`.
    order_id: String,
    pay_page_url: String,
    #[serde(flatten)]
    message: OrderMessage,
}

impl From<OrderMessage> for CreatedOrder {
    fn from(message: OrderMessage) -> Self {
        let OrderView { order_id, checkout_url, .. } = &message.order.order;
        Self { order_id: order_id.clone(), pay_page_url: checkout_url.clone(), message }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OrderDetail {
    #[serde(flatten)]
    order: OrderView,
    user: OrderParty,
    merchant: Option<OrderParty>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderParty {
    #[serde(rename = "_id")]
    id: UserId,
    username: String,
    role: PrimaryRole,
}

impl From<User> for OrderParty {
    fn from(user: User) -> Self {
        Self { id: user.id, username: user.handle(), role: (&user).into() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OrderList {
    orders: Vec<OrderDetail>,
    pagination: OrderPaging,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderPaging {
    total_orders: u64,
    #[serde(flatten)]
    paging: UpiPaging,
}

/// Shows orders as they stand now, with links under this origin.
pub struct Viewer<'a>(pub &'a App, pub Origin);

impl Viewer<'_> {
    pub fn saying(&self, message: &'static str, order: Order) -> Result<OrderMessage> {
        let order = OrderWithIds { user: order.user, merchant: order.merchant, order: self.view(order)? };
        Ok(OrderMessage { message, order })
    }

    pub fn detail(&self, Placed { order, user, merchant }: Placed) -> Result<OrderDetail> {
        Ok(OrderDetail { order: self.view(order)?, user: user.into(), merchant: merchant.map(Into::into) })
    }

    pub fn list(&self, Page { items, place }: Page<Placed>) -> Result<OrderList> {
        Ok(OrderList {
            orders: items.into_iter().map(|placed| self.detail(placed)).collect::<Result<_>>()?,
            pagination: OrderPaging { total_orders: place.total, paging: place.into() },
        })
    }

    fn view(&self, order: Order) -> Result<OrderView> {
        Ok(OrderView {
            id: order.id,
            order_id: order.id.reference(),
            amount: order.amount.into(),
            status: order.status_at(self.0.now()),
            upi_link: order.upi_link(),
            checkout_url: self.1.url(&format!("/upi/checkout/{}", self.0.upi().checkout_token(order.id)?)),
            created_at: order.created_at(),
            expires_at: order.expires_at,
            verified_at: order.reached(OrderStatus::Verified),
            vpa: order.vpa,
            merchant_name: order.merchant_name,
            note: order.note,
            utr: order.utr,
            history: order.steps,
            metadata: order.device.map(Into::into),
        })
    }
}
