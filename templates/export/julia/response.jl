# The response ------------------------------------------------------------------------------------

columns(blocks...) = Matrix{Float64}(hcat(blocks...))
radians(x, period = 360) = x ./ (period' ./ 2pi)
wrapped(x) = atan.(sin.(x), cos.(x))
row_lengths(x) = sqrt.(vec(sum(abs2, x, dims = 2)))
unit_rows(x) = x ./ row_lengths(x)

# Stan's data have no missing values, so a mask marks them, and they hold 1.
filled(x) = ifelse.(isnan.(x), 1.0, x)
present(x) = 1 .- isnan.(x)

function components(table, names)
    x = columns((numbers(table, name) for name in names)...)
    reject(table, names, iszero.(eachrow(x)), "only zeros", "Remove the row: it has no direction.")
    x
end

function unit_vectors(table, names, tolerance)
    x = components(table, names)
    reject(table, names, abs.(row_lengths(x) .- 1) .> tolerance, "a vector whose length is not 1",
           "Correct it, or divide it by its length.")
    unit_rows(x ./ maximum(abs, x, dims = 2))
end

function root_proportions(table, names)
    x = components(table, names)
    reject(table, names, minimum.(eachrow(x)) .< 0, "a negative part",
           "Replace detection limits by an estimate, and remove rows with missing parts.")
    sqrt.(x ./ sum(x, dims = 2))
end

# Unit vectors from columns of angles in radians, and back.
from_lat_lon(x) = columns(cos.(x[:, 1]) .* [cos.(x[:, 2]) sin.(x[:, 2])], sin.(x[:, 1]))
to_lat_lon(u) = columns(atan.(u[:, 3], hypot.(u[:, 1], u[:, 2])), atan.(u[:, 2], u[:, 1]))
from_dec_inc(x) = from_lat_lon(x[:, [2, 1]])
to_dec_inc(u) = to_lat_lon(u)[:, [2, 1]]
from_spherical(x) = from_lat_lon(columns(pi / 2 .- x[:, 1], x[:, 2]))
to_spherical(u) = to_lat_lon(u) .* [-1 1] .+ [pi / 2 0]
from_plane(x) = from_spherical(columns(x[:, 2], x[:, 1] .+ pi))
to_plane(u) = columns(wrapped(to_spherical(u)[:, 2] .- pi), to_spherical(u)[:, 1])
from_strike_dip(x) = from_plane(columns(x[:, 1] .+ pi / 2, x[:, 2]))
to_strike_dip(u) = columns(wrapped(to_plane(u)[:, 1] .- pi / 2), to_plane(u)[:, 2])
function from_angles(x)
    size(x, 2) == 0 && return ones(size(x, 1))
    columns(cos.(x[:, 1]), sin.(x[:, 1]) .* from_angles(x[:, 2:end]))
end
function to_angles(u)
    size(u, 2) == 2 && return columns(atan.(u[:, 2], u[:, 1]))
    columns(atan.(row_lengths(u[:, 2:end]), u[:, 1]), to_angles(u[:, 2:end]))
end
to_proportions(u) = u .^ 2

# The priors and constants, and the exported rows. Stan's JSON writes numbers as TOML does.
function read_data(path)
    pieces = split(read(path, String), '"')
    Dict{String,Any}(
        name => as_array(TOML.parse("x = " * strip(value, collect(":,} \t\r\n")))["x"])
        for (name, value) in zip(pieces[2:2:end], pieces[3:2:end]))
end

without(data, names) = deepcopy(filter(own -> !(own.first in names), data))

as_array(x) = x
function as_array(x::Vector)
    entries = as_array.(x)
    eltype(entries) <: Vector{<:Number} ? permutedims(reduce(hcat, entries)) : entries
end

json(x::Number) = string(x)
json(x::AbstractVector) = "[" * join(json.(x), ", ") * "]"
json(x::AbstractArray) = json(collect(eachslice(x, dims = 1)))
json(x::AbstractDict) = "{" * join(("\"$name\": $(json(own))" for (name, own) in x), ",\n") * "}"
