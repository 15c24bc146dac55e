-- KEYS: the calls (a sorted set, scored by time) and the hold-back.
-- ARGV: window, rate, room needed, a unique name, then the ages of calls not yet reported.
-- Returns the milliseconds to wait; 0 means that the call is reserved.
local window, rate, room = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local wait = math.max(0, redis.call('PTTL', KEYS[2]))
if rate == 0 then return wait end
for i = 5, #ARGV do redis.call('ZADD', KEYS[1], now - ARGV[i], ARGV[4] .. ':' .. i) end
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - window)
local excess = redis.call('ZCARD', KEYS[1]) + room - rate - 1
if excess >= 0 then
  local sent = redis.call('ZRANGE', KEYS[1], excess, excess, 'WITHSCORES')[2]
  wait = math.max(wait, sent + window - now)
end
if wait == 0 then redis.call('ZADD', KEYS[1], now, ARGV[4]) end
redis.call('PEXPIRE', KEYS[1], window)
return wait
