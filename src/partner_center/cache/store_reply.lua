-- KEYS: the reply. ARGV: its age, how long to keep it, then its pages. A newer reply is left alone.
local asked = now - ARGV[1]
local held = tonumber(redis.call('LINDEX', KEYS[1], 0) or '')
if held and held > asked and held <= now then return end
redis.call('DEL', KEYS[1])
redis.call('RPUSH', KEYS[1], string.format('%d', asked))
for i = 3, #ARGV do redis.call('RPUSH', KEYS[1], ARGV[i]) end
redis.call('PEXPIRE', KEYS[1], ARGV[2])
