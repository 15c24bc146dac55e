use crate::graph::types::prelude::*;

pub struct TermEndOption {
    ends_on: CalendarDay,
    subscriptions: Vec<Guid>,
}

impl TermEndOption {
    pub async fn load(
        ctx: &Context<'_>,
        customer: Guid,
        duration: &str,
        start: Option<CalendarDay>,
    ) -> Result<Items<Self>> {
        crate::writes::check_term("termDuration", Some(duration))?;
        let all = loaders(ctx).term_ends(customer, duration, start.map(|day| day.0)).await?;
        let option = |end: &models::TermEnd| {
            let subscriptions = end.subscription_ids.value().into_iter().flatten().filter_map(|id| id.into_value());
            Some(Self { ends_on: CalendarDay(end.day.into_value()?), subscriptions: subscriptions.collect() })
        };
        let items: Vec<_> = all.entries.iter().filter_map(|entry| option(&entry.record)).collect();
        Ok(Items { left_out: all.left_out + all.entries.len() - items.len(), items })
    }
}

impl FastPath for TermEndOption {}

/// A day on which a new term may end early, so that it renews together with others. The shorter term is prorated.
#[Object(crate = "engine")]
impl TermEndOption {
    /// Pass it as `endsOn`. It need not be the day on which the other subscriptions' present terms end.
    fn ends_on(&self) -> CalendarDay {
        self.ends_on
    }

    /// The subscriptions that it would renew with. Empty for the end of a month.
    fn subscription_ids(&self) -> Items<Id<'_>> {
        self.subscriptions.iter().copied().map(Id::Guid).collect()
    }
}
