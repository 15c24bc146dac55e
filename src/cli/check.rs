//! Tries the settings step by step, and compares the two sources of add-ons.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};

use super::environment::Environment;
use super::upstream::Addons;
use super::{check_catalog, print, upstream, values};
use crate::access::Caller;
use crate::catalog::price_list::PriceList;
use crate::loaders::addons::{self, Comparison, Event, Subject, SubscriptionKind, Trust};
use crate::loaders::{AddonsSource, LoadError, Loaders};
use crate::partner_center::models::Subscription;
use crate::partner_center::sign_in::{Credentials, SignIn};
use crate::partner_center::{CacheSettings, Client, Entry, Error, ErrorKind, Field, Guid, Session, endpoints};
use crate::telemetry::{self, LogFormat};

/// Long enough to wait out the pacing and several 429s.
const PATIENCE: Duration = Duration::from_secs(600);
const AT_ONCE: usize = 4;
const MAX_NAMED: usize = 5;

#[derive(clap::Args)]
pub struct Flags {
    /// Compare add-ons for every customer, at the pace of --upstream-rate
    #[arg(long)]
    all: bool,
    /// How many customers to compare without --all
    #[arg(long, default_value_t = 5, value_parser = values::count, value_name = "COUNT")]
    sample: u32,
    /// A price list to read and sum up; repeatable
    #[arg(long, value_name = "FILE")]
    price_list: Vec<std::path::PathBuf>,
    #[command(flatten)]
    upstream: upstream::Flags,
}

pub fn run(flags: Flags, environment: &Environment) -> anyhow::Result<ExitCode> {
    telemetry::start_logging(LogFormat::Text, tracing::Level::WARN);
    for path in &flags.price_list {
        let step = format!("read the price list {}", path.display());
        match PriceList::read(path) {
            Ok(list) => line("ok", &step, list.summary())?,
            Err(cause) => return failed(&step, format!("{cause:#}")).map(|_| ExitCode::FAILURE),
        }
    }
    let credentials = match flags.upstream.credentials(environment) {
        Err(_) if !flags.price_list.is_empty() && flags.upstream.first_real_setting(environment).is_none() => {
            return line("note", "sign in", "not tried, since no credentials are set").map(|()| ExitCode::SUCCESS);
        }
        credentials => credentials?,
    };
    let sign_in = SignIn::new(credentials);
    let settings = flags.upstream.client_settings(flags.upstream.api_url()?, CacheSettings::default());
    let passed =
        super::block_on(async { check(&flags, &sign_in, &Client::new(settings, sign_in.clone(), None)?).await })?;
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn line(mark: &str, step: &str, detail: impl std::fmt::Display) -> anyhow::Result<()> {
    print(&format!("{mark:<5} {step}: {detail}\n"))
}

fn failed(step: &str, detail: impl std::fmt::Display) -> anyhow::Result<bool> {
    line("FAIL", step, detail).map(|()| false)
}

fn session() -> Arc<Session> {
    Arc::new(Session::new(PATIENCE, usize::MAX))
}

async fn check(flags: &Flags, sign_in: &Arc<SignIn>, client: &Client) -> anyhow::Result<bool> {
    if let Err(error) = sign_in.token().await {
        return failed("sign in", error);
    }
    let how = match sign_in.credentials() {
        Credentials::Static(_) => "a ready access token",
        Credentials::AppOnly(_) => "app-only (licences and provisioning status need App+User)",
        Credentials::AppAndUser(..) => "App+User",
    };
    line("ok", "sign in", how)?;

    let loaders = Loaders::new(client.clone(), session(), Caller::service(), AddonsSource::Endpoint);
    let page = match loaders.customers(None, if flags.all { usize::MAX } else { 500 }, None).await {
        Ok(page) => page,
        Err(LoadError::Upstream(error)) => return failed("list customers", error),
        Err(error) => return Err(error.into()),
    };
    let count = page.customers.len();
    line("ok", "list customers", format_args!("{count}{}", if page.has_next { " and more" } else { "" }))?;
    let wanted = if flags.all { count } else { count.min(flags.sample as usize) };
    let sample = (0..wanted).map(|at| page.customers[at * count / wanted].position.customer);

    let progress = if flags.all { ProgressBar::new(wanted as u64) } else { ProgressBar::hidden() };
    progress.set_style(ProgressStyle::with_template("{bar:40} {pos}/{len} customers, about {eta} left")?);
    let mut comparisons = stream::iter(sample).map(|customer| compare(client, customer)).buffered(AT_ONCE);
    let mut total = Tally::default();
    while let Some(tally) = comparisons.next().await {
        total.add(tally);
        progress.inc(1);
    }
    progress.finish_and_clear();
    let passed = report(&total, wanted, flags.upstream.addons)?;
    let is_readable = |id: &Guid| total.list_failures.iter().all(|(failed, _)| failed != id);
    // A service can do without these, so none fails the check.
    if let Some(customer) =
        page.customers.iter().map(|listed| listed.position.customer).find(is_readable).filter(|_| passed)
    {
        for (step, found) in check_catalog::try_reads(client, customer).await {
            match found {
                Ok(found) => line("ok", step, found)?,
                Err(error) => line("note", step, error)?,
            }
        }
    }
    Ok(passed)
}

#[derive(Default)]
struct Tally {
    customers: usize,
    subscriptions: usize,
    addons: usize,
    reordered: usize,
    differences: Vec<String>,
    /// Where the ids agree, which is all that `auto` compares.
    agreed: Vec<Event>,
    ids_differ: bool,
    list_failures: Vec<(Guid, Error)>,
    addon_failures: Vec<(Guid, Error)>,
}

impl Tally {
    fn add(&mut self, other: Self) {
        self.customers += other.customers;
        self.subscriptions += other.subscriptions;
        self.addons += other.addons;
        self.reordered += other.reordered;
        self.agreed.extend(other.agreed);
        self.ids_differ |= other.ids_differ;
        self.differences.extend(other.differences);
        self.list_failures.extend(other.list_failures);
        self.addon_failures.extend(other.addon_failures);
    }
}

async fn compare(client: &Client, customer: Guid) -> Tally {
    let list = match client.get(endpoints::subscriptions(customer), &session()).await {
        Ok(list) => list,
        Err(error) => return Tally { list_failures: vec![(customer, error)], ..Tally::default() },
    };
    let mut tally = Tally { customers: 1, subscriptions: list.entries.len(), ..Tally::default() };
    let ask = async |parent: Guid| (parent, client.get(endpoints::addons(customer, parent), &session()).await);
    let mut answers = stream::iter(&list.entries).map(|parent| ask(parent.id)).buffered(AT_ONCE);
    while let Some((parent, answer)) = answers.next().await {
        let addons = match answer {
            Ok(addons) => addons,
            Err(error) => {
                tally.addon_failures.push((customer, error));
                continue;
            }
        };
        let from_endpoint: Vec<_> = addons.entries.iter().map(comparable).collect();
        let from_list: Vec<_> = list.children_of(&parent).map(comparable).collect();
        let (asked, grouped) =
            (from_endpoint.len() + addons.left_out, from_list.len() + list.children_left_out(&parent));
        tally.addons += asked;
        match addons::compare(&list, parent, &addons) {
            Comparison::Same(kind) => {
                tally.agreed.push(Event::Agreed(Subject { customer, subscription: parent }, kind))
            }
            Comparison::Differs(_) => tally.ids_differ = true,
            Comparison::Unclear => {}
        }
        let place = format!("customer {customer}, subscription {parent}");
        if asked != grouped {
            tally.differences.push(format!("{place}: {asked} from /addons, {grouped} from the list"));
        } else if !from_endpoint.iter().all(|addon| from_list.contains(addon)) {
            tally.differences.push(format!("{place}: the add-ons differ in their ids or fields"));
        } else if from_endpoint != from_list {
            tally.reordered += 1;
        }
    }
    tally
}

/// An item from `/addons` need not name its parent, and gives the same answers without.
fn comparable(addon: &Arc<Entry<Subscription>>) -> Subscription {
    Subscription { parent_subscription_id: Field::Absent, ..addon.record.clone() }
}

fn name_some(findings: impl IntoIterator<Item = String>) -> anyhow::Result<()> {
    findings.into_iter().take(MAX_NAMED).try_for_each(|finding| print(&format!("        {finding}\n")))
}

fn report(tally: &Tally, sampled: usize, configured: Addons) -> anyhow::Result<bool> {
    const READ: &str = "read subscriptions";
    const COMPARE: &str = "compare add-ons";
    let Tally { customers, subscriptions, addons, reordered, differences, list_failures, addon_failures, .. } = tally;
    let explain =
        |failures: &[(Guid, Error)]| name_some(failures.iter().map(|(id, error)| format!("customer {id}: {error}")));
    // A former customer is ordinary. It is a fault of the settings only when no customer can be read.
    let is_former = |(_, error): &(Guid, Error)| matches!(error.kind, ErrorKind::Forbidden | ErrorKind::NotFound);
    let readable = list_failures.iter().all(is_former) && (*customers > 0 || sampled == 0);
    let mark = match (readable, sampled == *customers && sampled > 0) {
        (false, _) => "FAIL",
        (true, false) => "note",
        (true, true) => "ok",
    };
    line(mark, READ, format_args!("{subscriptions} from {customers} of {sampled} customers"))?;
    explain(list_failures)?;

    let compared = if !differences.is_empty() {
        let is_in_use = configured == Addons::List;
        let verdict =
            format!("--addons list gives other answers for {} subscriptions; use --addons endpoint", differences.len());
        line(if is_in_use { "FAIL" } else { "note" }, COMPARE, verdict)?;
        name_some(differences.iter().cloned())?;
        !is_in_use
    } else if !addon_failures.is_empty() {
        false
    } else if *addons == 0 {
        line("note", COMPARE, "saw no add-on to compare, so nothing is known about --addons list")?;
        true
    } else {
        let order = if *reordered > 0 { ", in another order," } else { "" };
        let before = subscriptions + customers;
        let verdict =
            format!("--addons list gives the same {addons} add-ons{order} and saves {subscriptions} of {before} calls");
        line("ok", COMPARE, verdict)?;
        true
    };
    if !addon_failures.is_empty() {
        line("FAIL", COMPARE, format_args!("{} calls to /addons failed", addon_failures.len()))?;
        explain(addon_failures)?;
    }
    if configured == Addons::Auto {
        report_auto(tally)?;
    }
    Ok(readable && compared && addon_failures.is_empty())
}

fn report_auto(tally: &Tally) -> anyhow::Result<()> {
    const STEP: &str = "--addons auto";
    if tally.ids_differ {
        return line("note", STEP, "would stay on /addons, since the list gives other add-ons");
    }
    let mut trust = Trust::default();
    tally.agreed.iter().for_each(|event| trust.apply(event.clone(), std::time::Instant::now()));
    let trusted = SubscriptionKind::ALL.into_iter().filter(|kind| trust.trusts(*kind));
    match trusted.map(SubscriptionKind::name).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => {
            line("ok", STEP, "saw no disagreement, and too few subscriptions to trust the list yet")
        }
        kinds => line("ok", STEP, format_args!("would answer from the list for {kinds}")),
    }
}
