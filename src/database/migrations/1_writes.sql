-- Times are milliseconds since 1970, on the database's clock.

CREATE TABLE writes (
  id {serial},
  at BIGINT NOT NULL,
  caller_id TEXT NOT NULL,
  caller_name TEXT NOT NULL,
  customer TEXT NOT NULL,
  subscription TEXT,
  action TEXT NOT NULL,
  arguments TEXT NOT NULL,
  -- Whoever is carrying it out, and until when that is believed.
  owner TEXT NOT NULL,
  lease_until BIGINT NOT NULL,
  -- Set before each call leaves.
  sent_at BIGINT,
  correlation_id TEXT,
  before_json TEXT,
  limited_seats BIGINT NOT NULL DEFAULT 0,
  fields TEXT NOT NULL DEFAULT '[]',
  outcome TEXT,
  result TEXT,
  after_json TEXT,
  settled_at BIGINT
);
CREATE INDEX writes_by_customer ON writes (customer, id);

-- A row for each thing that an unsettled write holds.
CREATE TABLE write_locks (
  name TEXT PRIMARY KEY,
  write_id BIGINT NOT NULL REFERENCES writes ON DELETE CASCADE
);
CREATE INDEX write_locks_by_write ON write_locks (write_id);

CREATE TABLE idempotency_keys (
  digest TEXT PRIMARY KEY,
  at BIGINT NOT NULL,
  write_id BIGINT NOT NULL REFERENCES writes ON DELETE CASCADE
);
CREATE INDEX idempotency_keys_by_write ON idempotency_keys (write_id);

CREATE TABLE quotes (
  id TEXT PRIMARY KEY,
  at BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  caller_id TEXT NOT NULL,
  customer TEXT NOT NULL,
  cart_id TEXT NOT NULL,
  -- As it was received, with its lines and prices.
  cart TEXT NOT NULL,
  -- The last confirm that was sent.
  write_id BIGINT REFERENCES writes ON DELETE SET NULL
);
CREATE INDEX quotes_by_write ON quotes (write_id);
