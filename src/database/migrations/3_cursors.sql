-- One row.
CREATE TABLE cursor_key (
  -- Seals the row numbers in cursors, which would tell a caller how much the other customers have and do.
  secret TEXT NOT NULL,
  -- The last rows for which an earlier release may have given out a plain cursor.
  last_plain_write BIGINT NOT NULL,
  last_plain_customer BIGINT NOT NULL
);
INSERT INTO cursor_key VALUES (
  {random},
  (SELECT COALESCE(MAX(id), 0) FROM writes),
  (SELECT COALESCE(MAX(number), 0) FROM book_customers)
);

-- Pruning leaves each customer's last old change in place, with no kind, to show what a cursor before it has missed.
CREATE INDEX book_changes_pruned ON book_changes (number) WHERE kind = '';
