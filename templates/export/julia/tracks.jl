# Tracks, for hidden states -----------------------------------------------------------------------

or_zero(text) = parse_number(something(text, "0"))
in_seconds(hour, minute, second) = 3600 * or_zero(hour) + 60 * or_zero(minute) + or_zero(second)

# Seconds since 1970 began. An offset such as +02:00 is converted, and a time without one is UTC.
function moment_seconds(table, name)
    pattern = raw"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:(?:T|\s+)([01]?\d|2[0-3]):([0-5]\d)" *
              raw"(?::([0-5]\d(?:[.]\d+)?))?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?)?"
    problem, remedy = "no date with the year first", "Write times as 2024-03-31 14:30:00."
    matched(table, name, pattern, false, problem, remedy) do year, month, day, clock...
        date = tryparse(Date, "$year-$month-$day", dateformat"y-m-d")
        isnothing(date) && return NaN
        ahead = (clock[4] == "-" ? -1 : 1) * in_seconds(clock[5], clock[6], nothing)
        86400 * Dates.value(date - Date(1970)) + in_seconds(clock[1:3]...) - ahead
    end
end

function elapsed_seconds(table, name)
    matched(in_seconds, table, name, raw"(\d+):([0-5]\d)(?::([0-5]\d(?:[.]\d+)?))?", false,
            "no duration", "Write hours, minutes and seconds, as in 49:30:00.")
end

# The `order` of the rows, by track and then by time; and the `gap` before each in that order, which
# is its number of transitions, or 0 if it starts a track. Tracks come as they first appear.
#
# `times` are those of the column `time`, in the units of `step`. Without them, a track's rows are
# successive steps. `also` has labels, such as NA, that do not mean a missing value.
function tracks(table; by = [], time = nothing, times = 1:table.count, step = 1, also = [])
    foreach(name -> missing_cells(table, name, except = also), by)
    texts = [cells(table, name) for name in by]
    key = [String[text[row] for text in texts] for row in 1:table.count]
    track = Int.(indexin(key, key))
    order = sortperm(collect(zip(track, times)))
    goes_on = [false; diff(track[order]) .== 0]
    any(goes_on) || error("Every track has one row, so no state follows another.")
    isnothing(time) && return (; order, gap = Int.(goes_on))
    intervals = [0; diff(times[order])] ./ step
    by_row(by_step) = (goes_on .& by_step)[invperm(order)]
    reject(table, time, by_row(intervals .== 0), "the same time twice in a track",
           "Keep one row for each time.")
    whole = clamp.(round.(intervals), 1, 2^30)
    reject(table, time, by_row(abs.(intervals .- whole) .> 0.1 .* max.(1, whole ./ 4)),
           "a time that is no whole number of the exported steps after the one before,",
           "Each is taken as the nearest whole number, and at least 1.", signal = caution)
    (; order, gap = Int.(goes_on .* whole))
end
in_order(table, tracks) = rows_at(table, tracks.order)
gaps_of(tracks) = tracks.gap

# Which rows have a value in some of the response's columns, and in all those that are `needed`.
function has_response(table, names; needed = [], also = [])
    is_empty = reduce(.&, [missing_cells(table, name, gaps = true) for name in names])
    seen = .!is_empty
    for name in needed
        lacks = missing_cells(table, name, gaps = true, except = also) .& .!is_empty
        reject(table, name, lacks, "a missing value",
               "Each such row keeps its place in its track, but its response is not used.",
               signal = caution)
        seen .&= .!lacks
    end
    any(seen) || error("No row has a response.")
    seen
end

# For each step, its row's number among those that are `seen`, or 0.
response_rows(tracks, seen) = (cumsum(seen) .* seen)[tracks.order]
