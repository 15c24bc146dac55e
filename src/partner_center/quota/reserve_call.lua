-- KEYS: the calls (a sorted set, scored by time). One key, since some Redis services refuse two in a script.
-- ARGV: window, rate, room needed, a unique name, then the ages of calls not yet reported.
-- Returns the milliseconds to wait; 0 means that the call is reserved.
local window, rate, room, wait = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), 0
for i = 5, #ARGV do redis.call('ZADD', KEYS[1], now - ARGV[i], ARGV[4] .. ':' .. i) end
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - window)
local excess = redis.call('ZCARD', KEYS[1]) + math.min(room, rate) - rate - 1
if excess >= 0 then
  wait = math.max(1, redis.call('ZRANGE', KEYS[1], excess, excess, 'WITHSCORES')[2] + window - now)
else
  redis.call('ZADD', KEYS[1], now, ARGV[4])
end
redis.call('PEXPIRE', KEYS[1], window)
return wait
