using Dates, LinearAlgebra, Printf, Random, Statistics, TOML

# Reading a table ---------------------------------------------------------------------------------

const MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL"]
const COMPASS = split("N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW")
const NUMBER = r"^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]+)?$"
const CLOCK = raw"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.]\d+)?))?\s*(?:([ap])[.]?m[.]?)?" *
              raw"\s*(?:Z|UTC|GMT|[+-](?:0\d|1[0-4])(?::?\d\d)?)?"
const TIME_RANGE = r"(^|\s)\d\d?:\d\d\s*([ap][.]?m[.]?)?\s*-\s*\d\d?(?!\d)"i

# Each column is a vector of text or of numbers, or a `Factor`.
struct Table
    count::Int
    names::Vector{String}
    columns::Vector{Any}
    file_rows::Vector{Int}
end
Table(count, names, columns) = Table(count, names, columns, 1:count)

struct Factor
    codes::Vector{Int}
    levels::Vector
end
Base.getindex(f::Factor, rows::AbstractVector) = Factor(f.codes[rows], f.levels)

quoted(x::Union{AbstractString,Number}) = repr(string(x))
quoted(several) = join(quoted.(several), ", ")

# A CSV file in UTF-8, with every cell as text.
function read_table(path)
    text = read(path, String)
    (isvalid(text) && !occursin('\0', text)) || error("Save $path as CSV in UTF-8.")
    text = rstrip(lstrip(text, '\ufeff'), ['\r', '\n']) * "\n"
    rows, consumed = [String[]], 0
    for found in eachmatch(r"\G(\"(?:[^\"]++|\"\")*+\"|[^\",\r\n][^,\r\n]*|)(,|\r\n?|\n)", text)
        field = found[1]
        startswith(field, '"') && (field = replace(chop(field, head = 1), "\"\"" => "\""))
        push!(rows[end], field)
        found[2] == "," || push!(rows, String[])
        consumed += sizeof(found.match)
    end
    consumed == sizeof(text) ||
        error("$path has a stray quotation mark in row $(length(rows) - 1).")
    header, body = rows[1], rows[2:end-1]
    isempty(body) && error("$path needs a header and at least one row.")
    ragged = findfirst(row -> length(row) != length(header), body)
    isnothing(ragged) || error(
        "Row $ragged of $path does not have the header's $(length(header)) cells. " *
        "Separate cells by commas, and write decimals with a point.")
    Table(length(body), header, [getindex.(body, j) for j in eachindex(header)])
end

row_count(table) = table.count

function column_index(table, name)
    found = findall(==(name), table.names)
    length(found) == 1 ||
        error("The table needs one column named $(quoted(name)). It has $(quoted(table.names)).")
    found[1]
end

as_text(column) = String[strip(string(cell), [' ', '\t', '\r', '\n']) for cell in column]
as_text(f::Factor) = string.(f.levels)[f.codes]
cells(table, name) = as_text(table.columns[column_index(table, name)])

caution(message) = @warn message

function reject(table, names, bad, problem, remedy; signal = error)
    rows = findall(bad)
    isempty(rows) && return
    held = [cells(table, name)[rows[1]] for name in vcat(names)]
    row, others... = unique(table.file_rows[rows])
    more = isempty(others) ? "" : " and $(length(others)) more"
    signal("Column $(quoted(names)) has $problem in row $row ($(quoted(held)))$more. $remedy")
end

# Which cells are missing. That is an error unless the program takes `gaps` there.
function missing_cells(table, name; gaps = false, except = [])
    absent = in(setdiff(MISSING, except)).(cells(table, name))
    gaps || reject(table, name, absent, "a missing value", "Fill it in, or remove the row.")
    absent
end

parse_number(text) = occursin(NUMBER, text) ? something(tryparse(Float64, text), NaN) : NaN
parse_number(::Nothing) = NaN

# With `compass`, the size of a full turn, a cell can also be a point such as NNE.
function numbers(table, name; gaps = false, compass = NaN)
    x = map(cells(table, name)) do text
        point = findfirst(==(uppercase(text)), COMPASS)
        isnothing(point) ? parse_number(text) : compass * (point - 1) / 16
    end
    bad = .!isfinite.(x) .& .!missing_cells(table, name; gaps)
    reject(table, name, bad, "text where a number is needed", "Write a plain number.")
    x
end

function positives(table, name; gaps = false, zeros = false)
    x = numbers(table, name; gaps)
    if zeros
        reject(table, name, x .< 0, "a negative step", "Correct it, or leave it empty.")
        return x
    end
    reject(table, name, x .<= 0, "a value that is not above 0", "This model needs positive values.")
    x
end

# In the table's units, of which `period` make a turn.
function angles(table, name, period; limits = [-period, period], gaps = false, compass = NaN,
                step = NaN)
    x = numbers(table, name; gaps, compass)
    slack = Float64(period) in (1pi, 2pi) ? 1e-3 : 1e-9 * period
    reject(table, name, (x .< limits[1] - slack) .| (x .> limits[2] + slack),
           @sprintf("an angle outside %.4g to %.4g", limits[1], limits[2]),
           "Check the units, the order of the columns, and any codes for missing values.")
    isnan(step) && return x
    points = round.(x ./ step) .* step
    allowed = ifelse.((x .% 1 .== 0) .& (step >= 10), 0.500001, 0.01 * step)
    reject(table, name, abs.(x .- points) .> allowed,
           @sprintf("an angle that is no multiple of %g", step), "Correct it, or export another model.")
    points
end

function warn_if_radians(x, names)
    any(abs.(x) .> 2pi + 1e-3) && return
    @warn "Every value of $(quoted(names)) lies within 2 pi of 0. If they are radians, " *
          "convert them to the units that README.md gives."
end

# Each cell as `convert` of the pattern's groups.
function matched(convert, table, name, pattern, gaps, problem, remedy)
    whole = Regex("^$pattern\$", "i")
    x = map(cells(table, name)) do text
        found = occursin(TIME_RANGE, text) ? nothing : match(whole, text)
        isnothing(found) ? NaN : convert(found.captures...)
    end
    reject(table, name, isnan.(x) .& .!missing_cells(table, name; gaps), problem, remedy)
    x
end

function hours_from(hour, minute, second, half)
    hour = parse_number(hour)
    isnothing(half) || (hour = 1 <= hour <= 12 ? hour % 12 + 12 * (lowercase(half) == "p") : NaN)
    hours = hour + parse_number(minute) / 60 + parse_number(something(second, "0")) / 3600
    hours <= 24 ? hours : NaN
end

# Hours since midnight. A clock is read as written: a time zone is never converted.
function clock_hours(table, name; gaps = false)
    date = raw"(?:\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{1,4}(?:T|,?\s+))?"
    matched(hours_from, table, name, date * CLOCK, gaps, "no time of day",
            "Write times as 14:30, 14:30:05 or 2:30 pm, after a date if you like.")
end

# Likewise from 545 or 0545, or from 054500 if every time has five digits or more.
function packed_hours(table, name; gaps = false)
    x = numbers(table, name; gaps)
    digits = [length(split(text, '.')[1]) for text in cells(table, name)[.!isnan.(x)]]
    packed = round.(x) .* (all(digits .>= 5) ? 1 : 100)
    minutes, seconds = packed .÷ 100 .% 100, packed .% 100
    hours = packed .÷ 10000 .+ minutes ./ 60 .+ seconds ./ 3600
    bad = @. (abs(x - round(x)) > 1e-3) | (x < 0) | (hours > 24) | (max(minutes, seconds) > 59)
    may_be_hours = !any(x .>= 100) && any(digits .< 4) && length(unique(x)) > 1
    reject(table, name, bad .| (may_be_hours .& (x .> 0)), "no time of day",
           "Write 5:45 as 545 or 0545, as in the exported table.")
    hours
end

# Days since 1 January began, with each year stretched to 365.25 days.
function days_of_year(table, name; gaps = false)
    pattern = raw"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:(?:T|\s+)" * CLOCK * ")?"
    problem, remedy = "no date with the year first", "Write dates as 2024-03-31."
    matched(table, name, pattern, gaps, problem, remedy) do year, month, day, clock...
        date = tryparse(Date, "$year-$month-$day", dateformat"y-m-d")
        isnothing(date) && return NaN
        hours = isnothing(clock[1]) ? 0 : hours_from(clock...)
        (dayofyear(date) - 1 + hours / 24) * 365.25 / daysinyear(date)
    end
end

# How many observations each row stands for.
function counts(table, name)
    x = numbers(table, name)
    reject(table, name, (x .< 0) .| (x .!= round.(x)) .| (x .> typemax(Int32)), "no count",
           "Write a whole number of observations, from 0 to 2147483647.")
    Int.(x)
end

each_repeat(times) = [row for (row, own) in enumerate(times) for _ in 1:own]

# Messages still give a row's number in the file.
function rows_at(table, rows)
    Table(length(rows), table.names, Any[own[rows] for own in table.columns], table.file_rows[rows])
end

# The table with each row so many times.
function repeated(table, times)
    rows = each_repeat(times)
    isempty(rows) && error("Every count is 0.")
    rows_at(table, rows)
end
without_zeros(table, name) = repeated(table, counts(table, name) .> 0)
