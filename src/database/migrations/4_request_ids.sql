-- The MS-RequestId of a write's last call, for as long as that has had no answer. A repeat sends the same.
ALTER TABLE writes ADD COLUMN request_id TEXT;
