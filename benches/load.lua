-- For wrk: posts the lines of a file in turn, and counts the answers that are not whole.

local requests, turn, threads = {}, 0, {}
broken = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  for body in io.lines(arguments[1]) do
    table.insert(requests, wrk.format("POST", nil, { ["Content-Type"] = "application/json" }, body))
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status, _, body)
  if status ~= 200 or body:sub(1, 21) ~= '{"data":{"customer":{' or body:find('"errors"', 1, true) then
    broken = broken + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failures = errors.connect + errors.read + errors.write + errors.timeout + threads[1]:get("broken")
  local line = '{"queries":%d,"seconds":%f,"p99":%f,"failures":%d}'
  print(line:format(summary.requests, summary.duration / 1e6, latency:percentile(99) / 1000, failures))
end
