# The summary -------------------------------------------------------------------------------------

# Each chain's halves, as normal scores of the ranks. Tukey's lambda gives the normal quantiles.
function split_scores(y)
    half = size(y, 1) ÷ 2
    halves = [y[1:half, :] y[end-half+1:end, :]]
    sorted = sort(vec(halves))
    map(halves) do value
        p = (mean(searchsorted(sorted, value)) - 3 / 8) / (length(sorted) + 1 / 4)
        4.91 * (p^0.14 - (1 - p)^0.14)
    end
end

pooled_variance(z) = mean(var(z, dims = 1, corrected = false)) + var(mean(z, dims = 1))

# Rank-normalised split R-hat of draws by chain: the greater of those for location and for scale.
function r_hat(y)
    scores = split_scores.((y, abs.(y .- median(y))))
    maximum(z -> sqrt(pooled_variance(z) / mean(var(z, dims = 1))), scores)
end

# The bulk effective sample size, from Geyer's initial monotone sequence.
function effective_size(y)
    z = split_scores(y)
    n, within, pooled = size(z, 1), mean(var(z, dims = 1)), pooled_variance(z)
    z = z .- mean(z, dims = 1)
    correlation(lag) = 1 - (within - sum(z[1:n-lag, :] .* z[1+lag:n, :]) / length(z)) / pooled
    time, pair = -1.0, Inf
    for lag in 0:2:n-4
        pair = min(pair, correlation(lag) + correlation(lag + 1))
        pair > 0 || break
        time += 2 * pair
    end
    length(z) / max(time, 1 / log10(length(z)))
end

# The start of the one-turn range that recorded angles are written in, in turns.
function range_start(turns)
    low, high = extrema(known(turns))
    low >= 0 ? 0.0 : high <= 0 && low < -0.501 ? -1.0 : -0.5
end

# Each row at the end that is nearer to the rows' principal axis, whose last component is positive.
function at_one_end(u)
    axis = eigvecs(Symmetric(u' * u))[:, end]
    u .* ifelse.(u * flipsign.(axis, axis[end]) .< 0, -1, 1)
end

# A row for each entry of a variable: its mean, central 95% interval, R-hat and effective draws.
#
# `indices` has the labels of each index. `convert` takes vectors along the last one to other
# coordinates. The other arguments have one value, or one for each place on the last index. Radians
# are shown in `units`, of which `period` make a turn. An angle that `goes_round` has a circular
# mean, in the range of its column of `like`, and an interval that runs through that mean. The
# draws of an `axial` vector are first brought to one end.
function summary_of(draws, name, indices = (); convert = nothing, period = 2pi, units = "",
                    goes_round = false, like = nothing, axial = false)
    x, labels = draws_of(draws, name), vec(collect(Iterators.product(indices...)))
    per_place = isempty(indices) ? 1 : length(labels) ÷ length(indices[end])
    if axial
        vectors = reshape(x, size(x, 1) * size(x, 2), per_place, :)
        x = reshape(mapslices(at_one_end, vectors, dims = (1, 3)), size(x))
    end
    if !isnothing(convert)
        converted = convert(reshape(x, size(x, 1) * size(x, 2) * per_place, :))
        x = reshape(converted, size(x, 1), size(x, 2), :)
    end
    @assert size(x, 3) == length(labels)
    entries = LinearIndices((1, length.(indices)...))
    last_fastest = vec(permutedims(entries, ndims(entries):-1:1))
    map(last_fastest) do entry
        label, place = labels[entry], cld(entry, per_place)
        own(values) = values isa Vector ? values[place] : values
        y = x[:, :, entry]
        centre = mean(y)
        if own(goes_round)
            lowest = 2pi * range_start(like[:, min(place, end)] ./ own(period))
            centre = lowest + mod2pi(angle(mean(cis.(y))) - lowest)
            y = centre .+ wrapped(y .- centre)
        end
        shown = [centre; quantile(vec(y), [0.025, 0.975])] .* (own(period) / 2pi)
        varies = maximum(y) - minimum(y) > 1e-10 * maximum(abs, y)
        (variable = isempty(indices) ? name : "$name[$(join(label, ", "))]",
         mean = shown[1], lower = shown[2], upper = shown[3], units = own(units),
         r_hat = varies ? r_hat(y) : NaN, ess = varies ? round(effective_size(y)) : NaN)
    end
end

together(parts...) = vcat(parts...)

# Print the results, and warn if they or the group `effects` cannot be trusted.
function report(results, divergences, effects = [])
    width = maximum(row -> textwidth(row.variable), results)
    @printf("%s %11s %11s %11s %8s %6s %6s\n", rpad("variable", width), keys(results[1])[2:end]...)
    for row in results
        @printf("%s %11.5g %11.5g %11.5g %8s %6.3f %6.0f\n", rpad(row.variable, width),
                values(row)[2:end]...)
    end
    worst = maximum(known([row.r_hat for row in results]), init = -Inf)
    least = minimum(known([row.ess for row in results]), init = Inf)
    @printf("Divergences: %d. Greatest R-hat: %.3f. Least ESS: %.0f.\n", divergences, worst, least)
    doubts = [
        (divergences > 0) => "Some draws diverged: raise adapt_delta, or use tighter priors.",
        !(0 < worst <= 1.01) => "R-hat is above 1.01: the chains disagree.",
        any(row -> row.r_hat > 1.1, effects) => "The chains disagree about some groups' effects.",
        (least < 400) => "The effective sample size is below 400: take more draws.",
    ]
    found = join(last.(filter(first, doubts)), " ")
    isempty(found) || @warn "Do not trust this fit yet. $found"
    nothing
end
