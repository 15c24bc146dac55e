-- KEYS: a hash of the verdicts. ARGV: this replica's seconds of distrust left, and the kinds that it trusts, as bits.
-- Returns the same two for all replicas.
local held = redis.call('HMGET', KEYS[1], 'distrusted_until', 'trusted')
local distrusted_until = math.max(tonumber(held[1]) or 0, now + ARGV[1] * 1000)
local seconds = math.floor((distrusted_until - now) / 1000)
local trusted = seconds > 0 and 0 or bit.bor(tonumber(held[2]) or 0, ARGV[2])
redis.call('HSET', KEYS[1], 'distrusted_until', string.format('%d', distrusted_until), 'trusted', trusted)
redis.call('EXPIRE', KEYS[1], 2 * 24 * 3600)
return { seconds, trusted }
