-- The ids in the customer's last list, with spaces between, where that is not just its rows in the order of their numbers.
ALTER TABLE book_customers ADD COLUMN list_order TEXT;

-- The verdicts of `--addons auto`, with the bits that Redis has for them.
ALTER TABLE book ADD COLUMN addons_trusted BIGINT NOT NULL DEFAULT 0;
ALTER TABLE book ADD COLUMN addons_distrusted_until BIGINT NOT NULL DEFAULT 0;
