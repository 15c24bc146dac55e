-- Times are milliseconds since 1970 on the database's clock, unless they are ticks: 100 ns since year 1.

-- One row.
CREATE TABLE book (
  identity TEXT NOT NULL,
  -- The replica that does the work, and until when that is believed.
  owner TEXT NOT NULL DEFAULT '',
  lease_until BIGINT NOT NULL DEFAULT 0,
  completed_at BIGINT,
  -- The list of customers.
  listed_at BIGINT,
  list_due_at BIGINT NOT NULL DEFAULT 0,
  list_stale_at BIGINT NOT NULL DEFAULT 0,
  list_failure TEXT,
  -- The audit log, and up to when its records have been acted on.
  log_position BIGINT,
  polled_at BIGINT,
  poll_failure TEXT
);
INSERT INTO book (identity) VALUES ({random});

CREATE TABLE book_customers (
  number {serial},
  id TEXT NOT NULL UNIQUE,
  name TEXT,
  sort_name {bytewise} NOT NULL,
  -- As the list of customers had it.
  json TEXT NOT NULL,
  -- Whether it came after the first list of customers.
  is_new BIGINT NOT NULL,
  due_at BIGINT NOT NULL,
  tried_at BIGINT,
  -- When the stored list was asked for, and when a write's result was last put in it.
  read_at BIGINT,
  written_at BIGINT NOT NULL DEFAULT 0,
  -- When it was last known to have changed.
  stale_at BIGINT NOT NULL DEFAULT 0,
  -- Subscriptions that its list omits and that still answer.
  omitted BIGINT NOT NULL DEFAULT 0,
  failure TEXT,
  failures_in_a_row BIGINT NOT NULL DEFAULT 0,
  -- Since when it has been waiting to be removed.
  gone_at BIGINT
);
CREATE INDEX book_customers_by_due ON book_customers (due_at, number);
CREATE INDEX book_customers_by_name ON book_customers (sort_name, number);
CREATE INDEX book_customers_untried ON book_customers (number) WHERE tried_at IS NULL;
CREATE INDEX book_customers_failed ON book_customers (number) WHERE failure IS NOT NULL;

-- Numbers and not ids are the key, so that a load writes to few pages of each index, however large it is.
CREATE TABLE book_subscriptions (
  customer BIGINT NOT NULL,
  number BIGINT NOT NULL,
  -- Ticks. These three sort, so they are never null: no end is the largest number, and the others are 0.
  term_end BIGINT NOT NULL,
  created BIGINT NOT NULL,
  quantity BIGINT NOT NULL,
  is_addon SMALLINT,
  auto_renews SMALLINT,
  is_trial SMALLINT,
  -- A bit for each value that a filter asks about and that could not be read.
  unreadable SMALLINT NOT NULL,
  status {bytewise},
  end_of_term {bytewise},
  offer_id {bytewise},
  product {bytewise},
  product_name {bytewise},
  term_end_month {bytewise},
  PRIMARY KEY (customer, number)
) {clustered};
CREATE INDEX book_subscriptions_by_term_end
  ON book_subscriptions (term_end, customer, number, status, end_of_term, is_addon, auto_renews, is_trial);
CREATE INDEX book_subscriptions_by_quantity ON book_subscriptions (quantity, customer, number);
CREATE INDEX book_subscriptions_by_created ON book_subscriptions (created, customer, number);
CREATE INDEX book_subscriptions_unreadable ON book_subscriptions (customer) WHERE unreadable <> 0;

-- Each subscription as it was received. It is apart, so that a count or a total reads little.
CREATE TABLE book_records (
  customer BIGINT NOT NULL,
  number BIGINT NOT NULL,
  id TEXT NOT NULL,
  json TEXT NOT NULL,
  PRIMARY KEY (customer, number)
);

-- The first row is no change, but the place where the feed starts.
CREATE TABLE book_changes (
  number {serial},
  cursor TEXT NOT NULL UNIQUE DEFAULT ({random}),
  at BIGINT NOT NULL,
  kind TEXT NOT NULL,
  customer TEXT NOT NULL,
  subscription TEXT NOT NULL,
  fields TEXT NOT NULL
);
CREATE INDEX book_changes_by_customer ON book_changes (customer, number);
INSERT INTO book_changes (at, kind, customer, subscription, fields) VALUES (0, '', '', '', '');

CREATE TABLE book_seen_records (
  digest TEXT PRIMARY KEY,
  at BIGINT NOT NULL
);
