# Factors, groups and design matrices -------------------------------------------------------------

level_codes(text, levels) = indexin(text, levels)
level_codes(text, levels::Vector{<:Number}) = indexin(parse_number.(text) .+ 0, levels)
level_codes(text, levels::Vector{Bool}) = indexin(lowercase.(text), string.(levels))

# The table, with that column as a factor. It must have all these levels, and no others.
function with_levels(table, name, levels = setdiff(sort(cells(table, name)), MISSING))
    missing_cells(table, name, except = levels)
    codes = level_codes(cells(table, name), levels)
    reject(table, name, isnothing.(codes), "a level that the exported table did not have",
           "Use one of $(quoted(levels)).")
    absent = setdiff(eachindex(levels), codes)
    isempty(absent) || error(
        "Column $(quoted(name)) has no row with the level $(quoted(levels[absent])), " *
        "which this model has a term for. Export a model without it.")
    changed = copy(table.columns)
    changed[column_index(table, name)] = Factor(codes, levels)
    Table(table.count, table.names, changed, table.file_rows)
end

level(table, name) = table.columns[column_index(table, name)]
is_level(f, level) = Float64.(f.levels[f.codes] .== level)

# A factor from computed values. `term` is its name in the formula.
function as_factor(x, levels, term)
    codes = indexin(x .+ 0, levels)
    row = findfirst(isnothing, codes)
    isnothing(row) || error(
        "The term $(quoted(term)) has a level that the exported table did not have, in row $row.")
    Factor(codes, levels)
end

intercept(table) = ones(table.count)
indicators(f) = Float64.(f.codes .== eachindex(f.levels)')
treatment(f, reference) = indicators(f)[:, f.levels .!= reference]
sum_to_zero(f, omitted) = treatment(f, omitted) .- is_level(f, omitted)

# Every product of a column of `a` and one of `b`, with those of `b` changing fastest.
crossed(a, b) = columns((column .* b for column in eachcol(a))...)

# cos and sin of 1 to `order` times the phase.
function harmonic(x, period, order)
    phase = 2pi .* mod.(x ./ period, 1)
    waves = columns(([cos.(j .* phase) sin.(j .* phase)] for j in 1:order)...)
    ifelse.(abs.(waves) .< 1e-13, 0.0, waves)
end

powers(x, degree) = x .^ (1:degree)'

# Polynomials that are orthonormal in the exported table, by their three-term recurrence.
function orthogonal_powers(x, centres, norms)
    p = [zeros(length(x)) ones(length(x))]
    ratios = [0; norms[2:end] ./ norms[1:end-1]]
    for k in eachindex(centres)
        p = columns(p, (x .- centres[k]) .* p[:, k+1] .- ratios[k] .* p[:, k])
    end
    p[:, 3:end] ./ sqrt.(norms[2:end])'
end

# B-splines, by Cox and de Boor's recurrence. Beyond the outer knots, the end pieces go on.
function b_splines(x, knots, degree)
    piece = clamp.(searchsortedlast.(Ref(knots), x), degree + 1, length(knots) - degree - 1)
    basis = Float64.(piece .== (1:length(knots)-1)')
    for d in 1:degree
        rise(i) = knots[i+d] > knots[i] ? (x .- knots[i]) ./ (knots[i+d] - knots[i]) : 0
        basis = columns((rise(i) .* basis[:, i] .+ (1 .- rise(i + 1)) .* basis[:, i+1]
                         for i in 1:size(basis, 2)-1)...)
    end
    basis
end

# One column fewer, each with mean 0 in the exported table. There, the means are along `means`.
function centred(basis, means)
    mirror = normalize([means[1] + 1; means[2:end]])
    (basis - 2 * (basis * mirror) * mirror')[:, 2:end]
end

cannot_rebuild(name) = error(
    "This code cannot rebuild $(quoted(name)). Replace the call of cannot_rebuild with its " *
    "values, or compute it as a column of the table and export again.")

# As `f.(x...)`, but NaN where that is not defined, so that `finite` can name the row.
function or_nan(f, x...)
    broadcast(x...) do arguments...
        try
            float(f(arguments...))
        catch problem
            problem isa DomainError ? NaN : rethrow()
        end
    end
end

function finite(design, labels, rows = axes(design, 1))
    bad = findfirst(!isfinite, design)
    isnothing(bad) || error(
        "The term $(quoted(labels[bad[2]])) is infinite or undefined in row $(rows[bad[1]]).")
    design
end

# The design of that table, if all its terms can be estimated.
function full_rank(design, labels, table)
    own = abs.(diag(qr(finite(design, labels, table.file_rows)).R))
    term = findfirst(j -> get(own, j, 0) <= 1e-10 * norm(design[:, j]), axes(design, 2))
    isnothing(term) || error(
        "In this table the term $(quoted(labels[term])) is always 0, " *
        "or follows from those before it, so it cannot be estimated.")
    design
end

# The groups that these columns make: their `labels`, and each row's `index` among them.
# `also` has labels, such as NA, that do not mean a missing value.
function groups(table, names; also = [])
    texts = [cells(table, name) for name in names]
    ranks = map(names, texts) do name, text
        missing_cells(table, name, except = also)
        distinct = sort(unique(text))
        key = any(isnan ∘ parse_number, distinct) ? lowercase : parse_number
        key === parse_number && sort!(distinct, by = key)
        allunique(key.(distinct)) || @warn(
            "Column $(quoted(name)) has labels that differ only in case or in zeros. They " *
            "count as different groups.")
        Int.(indexin(text, distinct))
    end
    by_row = collect(zip(ranks...))
    distinct = sort(unique(by_row))
    length(distinct) in (1, table.count) &&
        error("Column $(quoted(names)) must make two groups or more, and fewer groups than rows.")
    labels = [join(getindex.(texts, row), ":") for row in indexin(distinct, by_row)]
    (; labels, index = Int.(indexin(by_row, distinct)))
end
group_labels(groups) = groups.labels
group_numbers(groups) = groups.index

# Settings: the values of the covariates at which the mean direction and spread are reported.

# A table of those combinations of the factors' levels that occur.
function combinations(table, names = String[])
    isempty(names) && return Table(1, [], [])
    factors = [level(table, name) for name in names]
    distinct = sort(unique(zip((f.codes for f in factors)...)))
    own = [Factor(getindex.(distinct, j), f.levels) for (j, f) in enumerate(factors)]
    Table(length(distinct), names, own)
end

function hold(settings, name, value)
    held = Any[settings.columns..., fill(value, settings.count)]
    Table(settings.count, [settings.names; name], held)
end

function average(x, count = ones(length(x)))
    centre = sum(count .* x) / sum(count)
    abs(centre) < 1e-9 * std(x) ? 0.0 : centre
end

# The cell nearest to the circular mean of the `phase`s or, if they have none, to the cycle's start.
function typical_of_cycle(table, name, phase, count = ones(length(phase)))
    text = cells(table, name)
    sorted = sortperm(collect(zip(round.(mod2pi.(phase), digits = 9), parse_number.(text), text)))
    centre = sum(count .* cis.(phase)) / sum(count)
    gaps = abs.(wrapped(phase .- (abs(centre) > 1e-9 ? angle(centre) : 0)))[sorted]
    text[sorted][findfirst(gaps .< minimum(gaps) + 1e-9)]
end

function labels_of(settings, names = String[])
    isempty(names) && return ["typical group"]
    shown(column) = as_text(column)
    shown(column::Vector{Float64}) = [@sprintf("%.6g", x) for x in column]
    join.(zip(("$name=" .* shown(level(settings, name)) for name in names)...), ", ")
end
