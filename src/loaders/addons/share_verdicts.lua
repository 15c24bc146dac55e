-- KEYS: a hash of the verdicts. ARGV: this replica's seconds of distrust left; what it has earned, as bits; the seconds
-- for which a doubt stands; and the customers that it doubts and that it no longer doubts, each list with spaces.
-- Returns the first two for all replicas, and the customers in doubt.
local held = redis.call('HMGET', KEYS[1], 'distrusted_until', 'trusted')
local distrusted_until = math.max(tonumber(held[1]) or 0, now + ARGV[1] * 1000)
local seconds = math.floor((distrusted_until - now) / 1000)
local trusted = seconds > 0 and 0 or bit.bor(tonumber(held[2]) or 0, ARGV[2])
redis.call('HSET', KEYS[1], 'distrusted_until', string.format('%d', distrusted_until), 'trusted', trusted)
for customer in string.gmatch(ARGV[4], '%S+') do
  redis.call('HSET', KEYS[1], 'doubt:' .. customer, string.format('%d', now + ARGV[3] * 1000))
end
for customer in string.gmatch(ARGV[5], '%S+') do
  redis.call('HDEL', KEYS[1], 'doubt:' .. customer)
end
local all, doubted = redis.call('HGETALL', KEYS[1]), {}
for at = 1, #all, 2 do
  local customer = string.match(all[at], '^doubt:(.*)')
  if customer and (tonumber(all[at + 1]) or 0) > now then
    table.insert(doubted, customer)
  elseif customer then
    redis.call('HDEL', KEYS[1], all[at])
  end
end
redis.call('EXPIRE', KEYS[1], 2 * 24 * 3600)
return { seconds, trusted, doubted }
