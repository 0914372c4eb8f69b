# A rough fit, for starting values and for checking the priors ------------------------------------

# The response as matrices: unit vectors for each direction, then each linear variable.
function response_parts(data)
    parts = haskey(data, "direction") ? [columns(data["direction"])] : Matrix{Float64}[]
    logs(x) = log.(ifelse.(x .> 0, x, NaN))
    for (name, as_part) in ("angle" => x -> [cos.(x) sin.(x)], "y" => identity, "x" => logs)
        haskey(data, name) || continue
        x = ifelse.(get(data, "has_$name", 1) .== 0, NaN, data[name])
        append!(parts, columns(as_part(column)) for column in eachcol(x))
    end
    parts
end

# Rounded rows or axes as if they were exact directions. Axes get the ends that face alike.
function as_exact(recorded; axial = false)
    data = Dict{String,Any}(replace(name, r"^recorded_" => "") => x for (name, x) in recorded)
    axial || return data
    u = response_parts(data)[1]
    axis = eigvecs(Symmetric(u' * u))[:, end]
    away = u * axis .* sign(sum(axis) + 1e-9) .< 0
    if haskey(data, "angle")
        data["angle"] = data["angle"] .+ pi .* away
    else
        data["direction"] = u .* (1 .- 2 .* away)
    end
    data
end

# For fixed means: one law's data, whose angles are each row's error about its nearest mean. Any
# `free_means` are the best of many tries at random rows.
function about_means(data; axial = false)
    angle, free = data["angle"], get(data, "free", Int[])
    errors = angle .- data["fixed_value"]' .- get(data, "fixed_mean", 0)
    tries = map(1:(isempty(free) ? 1 : 100)) do _
        means = shuffle(angle)[eachindex(free)]
        errors[:, free] = angle .- means'
        each = wrapped((1 + axial) .* errors) ./ (1 + axial)
        Dict("free_means" => means, "angle" => [argmin(abs, row) for row in eachrow(each)])
    end
    merge(without(data, ["J"]), argmin(own -> sum(abs, own["angle"]), tries))
end

known(x) = filter(!isnan, x)
column_means(x) = mean.(known.(eachcol(x)))
least_squares(design, target, weight = 1) = qr(design .* weight) \ (target .* weight)

# Each row's cluster, by the best of ten runs of k-means.
function clusters(points, count)
    runs = map(1:10) do _
        distinct = shuffle(unique(eachrow(points)))
        length(distinct) >= count || error("The rows do not split into $count clusters.")
        centres = collect.(distinct[1:count])
        distances() = columns((row_lengths(points .- centre') for centre in centres)...)
        for _ in 1:30
            nearest = argmin.(eachrow(distances()))
            for j in unique(nearest)
                centres[j] = column_means(points[nearest .== j, :])
            end
        end
        (sum(abs2, minimum(distances(), dims = 2)), argmin.(eachrow(distances())))
    end
    minimum(runs)[2]
end

# The rows in place of their counts: each as often as it was observed, or in proportion if too many.
function uncounted(data)
    haskey(data, "count") || return data
    count = data["count"]
    rows = each_repeat(ceil.(Int, count .* min(1, (5000 + 20 * length(count)) / sum(count))))
    found = without(data, ["count"])
    for name in names_like(data, r"^(direction|(has_)?(angle|x|y)|.*_design|.*_group)$")
        found[name] = collect(selectdim(data[name], 1, rows))
    end
    found["N"] = length(rows)
    found
end

# For each of a mixture's components, or for the one law: least squares on the design of mu.
function rough_fits(data)
    data = uncounted(data)
    parts = response_parts(data)
    part = [j for (j, own) in enumerate(parts) for _ in eachcol(own)]
    points = columns(parts...)
    seen = .!isnan.(points)
    sds = std.(known.(eachcol(points)))
    all(j -> maximum(sds[part .== j]) > 0, part) || error("A column of the response does not vary.")
    points = ifelse.(seen, points, column_means(points)')
    is_linear = size.(parts, 2)[part] .== 1
    unit = ifelse.(is_linear, sds, 1.0)
    count = get(data, "J", 1)
    scaled = points ./ (unit .* sqrt.(1 .+ is_linear))'
    cluster = count > 1 ? clusters(scaled, count) : ones(data["N"])
    design = columns(get(data, "mu_design", ones(data["N"])))
    map(1:count) do j
        inside = cluster .== j
        target = ifelse.(inside, points, column_means(points[inside, :])')
        fitted = design * least_squares(design, target, ifelse.(inside, 1, 0.01))
        fit = (; design, fitted, part, is_linear, unit, seen, share = mean(inside),
               used = seen .& inside, residuals = points - fitted)
        (; fit..., spread = spreads(fit, fit.residuals, size(design, 2)))
    end
end
rough_fit(data) = rough_fits(data)[1]
copies(rough, count) = fill(rough, count)
first_axes(fit) = indexin(unique(fit.part), fit.part)

# For each axis, the residuals' sd across its direction, or that of its linear variable.
function spreads(fit, residuals, unknowns)
    counts = max.(sum(fit.used, dims = 1) .- unknowns, 1)
    variances = vec(sum(residuals .^ 2 .* fit.used, dims = 1) ./ counts)
    pooled = [sum(variances[fit.part .== j]) / max(sum(fit.part .== j) - 1, 1) for j in fit.part]
    max.(sqrt.(pooled), 1e-6 .* fit.unit)
end

# For each direction and linear variable, the spread within groups in the `own` rows.
function spreads_within(data, fit, own = true)
    residuals, unknowns = fit.residuals .* fit.used, size(fit.design, 2)
    for name in names_like(data, r"^mu_g\d+_group$")
        group = data[name]
        sums, counts = (zeros(maximum(group), length(fit.part)) for _ in 1:2)
        for (row, number) in enumerate(group)
            sums[number, :] += residuals[row, :]
            counts[number, :] += fit.used[row, :]
        end
        residuals = (residuals - (sums ./ max.(counts, 1))[group, :]) .* fit.used
        unknowns = max(unknowns, maximum(group))
    end
    spreads((; fit..., used = fit.used .& own), residuals, unknowns * mean(own))[first_axes(fit)]
end
names_like(data, pattern) = sort(filter(contains(pattern), collect(keys(data))))

# Those of all rows, in a mixture's tightest component; and of each level that can have its own.
function spreads_by_level(data)
    fits = rough_fits(data)
    found = Dict("all" => reduce((a, b) -> min.(a, b), spreads_within(data, fit) for fit in fits))
    designs = [data[name] for name in names_like(data, r"^(?!mu_)[^_]+_design$")]
    (length(fits) > 1 || isempty(designs)) && return found
    level = join.(eachrow(round.(columns(designs...), sigdigits = 6) .+ 0), " ")
    sorted = sort(level)
    for own in filter(own -> length(searchsorted(sorted, own)) >= 20, unique(sorted))
        found[own] = spreads_within(data, fits[1], level .== own)
    end
    found
end

# Warn if the table is unlike the exported one, and settings that follow that one are unchanged.
function check_priors(data, exported, labels; by_spread = String[], by_centre = String[])
    data, exported = uncounted(data), uncounted(exported)
    function remark(names, finding)
        unchanged = join(filter(name -> data[name] == exported[name], names), ", ")
        isempty(unchanged) ||
            @warn "$finding the exported table. Revisit $unchanged: see Priors in README.md."
    end
    ours, theirs = spreads_by_level(data), spreads_by_level(exported)
    shared = union(["all"], intersect(keys(ours), keys(theirs)))
    new, old = response_parts(data), response_parts(exported)
    is_linear = size.(new, 2) .== 1
    for (j, label) in enumerate(quoted.(labels))
        ratios = [ours[level][j] / theirs[level][j] for level in shared]
        worst = argmax(abs.(log.(ratios)))
        if abs(log(ratios[worst])) > log(2)
            subject = worst > 1 ? "$label in one level" : label
            ratio = @sprintf("%.2g", ratios[worst])
            remark(by_spread, "The spread of $subject is $ratio times that in")
        end
        shift = norm(column_means(new[j]) - column_means(old[j]))
        limit = is_linear[j] ? 2 * std(known(old[j])) : any(is_linear) ? Inf : 0.5
        shift > limit && remark(by_centre, "The mean of $label is far from that in")
    end
end

# Starting values. Each call gives others, so that chains start apart.

# The entries of `x`, row by row, as an array of these sizes. With no sizes, one number.
shaped(x) = only(x)
shaped(x, sizes...) = permutedims(reshape(permutedims(hcat(x)), reverse(sizes)), length(sizes):-1:1)
between(low, high, sizes...) = low .+ (high - low) .* rand(sizes...)
near(x) = x .* exp.(between(-0.2, 0.2, size(x)...))
identity_matrix(size) = Matrix(1.0I, size, size)
from_odds(odds, upper) = upper .* odds ./ (1 .+ odds)

# Coefficients that give about these values: off by twice their standard errors, if rows have `sd`.
near_fit(design, values, sd) = least_squares(design, values + 2 .* sd' .* randn(size(values)))

start_coefficients(design, values) = near_fit(design, ones(size(design, 1)) * values', 1)

# For a mean whose directions have lengths near 1; and for those directions alone.
function start_unit_mean(rough)
    lengths = columns((row_lengths(rough.fitted[:, rough.part .== j]) for j in rough.part)...)
    lengths .+= 1e-9
    lengths[:, rough.is_linear] .= 1
    near_fit(rough.design, rough.fitted ./ lengths, rough.spread)
end
start_direction(rough) = start_unit_mean(rough)[:, .!rough.is_linear]

# The entries of a formula for Sigma that go with that mean: the sizes, and then zeros.
log_sizes(rough, count) = [log.(rough.spread[first_axes(rough)]); zeros(count)][1:count]

# For the mean of a normal vector, in which a direction's axes have an sd near 1.
function start_mean(rough)
    near_fit(rough.design, normal_means(rough), ifelse.(rough.is_linear, rough.spread, 1.0))
end
normal_means(rough) = rough.fitted ./ ifelse.(rough.is_linear, 1.0, rough.spread)'

# A round cluster of axes as wide as the rows: Watson's vector, or Bingham's five numbers.
function cluster_shape(rough, count)
    x, y, z = column_means(normal_means(rough)) ./ sqrt(2)
    count == 3 && return [x, y, z]
    [(x^2 - y^2) / sqrt(2), (x^2 + y^2 - 2z^2) / sqrt(6), (sqrt(2) .* [x * y, x * z, y * z])...]
end

concentrations(rough) = [rough.spread[j]^-2 for j in first_axes(rough) if !rough.is_linear[j]]
linear_means(rough) = column_means(rough.fitted)[rough.is_linear]
linear_sds(rough) = rough.spread[rough.is_linear]
start_unseen(rough) = normal_means(rough)[.!rough.seen]
function start_weights(roughs; uniform = false)
    shares = normalize([rough.share for rough in roughs], 1)
    normalize(near(uniform ? [shares; 0.25] : shares), 1)
end
function start_free_means(errors)
    means = errors["free_means"]
    from_angles(columns(means .+ between(-0.05, 0.05, length(means))))
end

# Those of each component against the last.
start_log_odds(weights) = log.(weights[1:end-1] ./ weights[end])

# A transition matrix that stays about four times in five.
function start_transitions(count)
    odds = near(1 .+ (4 * count - 5) .* identity_matrix(count))
    odds ./ sum(odds, dims = 2)
end

# A fifth of the prior's scale, for each term and axis of a group's effects.
start_group_sd(scale, design = ones(1, 1)) =
    near(0.2 .* column_means(design .^ 2) .^ -0.5 .* scale')

# A mixture's starts: those of each component as arrays, and then the `shared` ones.
function mixture_start(roughs, start_component, shared)
    each = start_component.(roughs)
    merge(Dict{String,Any}(name => getindex.(each, name) for name in keys(each[1])), shared)
end

for_chains(start, chains) = [filter(own -> !isempty(own.second), start()) for _ in 1:chains]
