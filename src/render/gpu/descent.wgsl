// The steps of a descent, whose kernels come in their order. The twin of cpu/descent.rs and cpu/slopes.rs.

struct MovingVertex {
    position: vec4f, normal: vec4f, paint: vec4f,
    origin: vec4f,
    axes: mat3x4f,
    steps: vec4f,
    fan: vec4u,
    means: mat3x4f,
    squares: mat3x4f,
}

struct MovingFace {
    corners: vec3u,
    texture_start: u32,
    looks: mat3x4f,
    first_normal: vec4f,
    centre: vec4f,
    scatter: mat3x4f,
}

struct Step {
    views: vec4u,
    rates: vec4f,
}

// The device counts the steps itself. `begun` is one more than the present one's number.
struct Schedule {
    begun: vec4u,
    steps: array<Step>,
}

@group(0) @binding(14) var<storage, read_write> bank: array<u32>;
@group(0) @binding(15) var<storage, read> bank_views: array<View>;
@group(0) @binding(16) var<storage, read_write> schedule: Schedule;
@group(0) @binding(17) var<storage, read_write> vertices: array<MovingVertex>;
@group(0) @binding(18) var<storage, read> faces: array<MovingFace>;
@group(0) @binding(19) var<storage, read> fans: array<u32>;
// The triangles again, for writing.
@group(0) @binding(20) var<storage, read_write> posed: array<Triangle>;
// Per view of the step and pixel: the nearest key, taken from BACKGROUND. Reading is quicker by the quad.
@group(0) @binding(21) var<storage, read_write> fronts: array<atomic<u32>>;
@group(0) @binding(22) var<storage, read_write> front_quads: array<vec4u>;
// Per face, view of the step and corner, four sums. In fixed point, the order of the threads does not matter.
@group(0) @binding(23) var<storage, read_write> slopes: array<atomic<i32>>;
// Per corner of a face. The last entry of the first column is 1 if the face is folding.
@group(0) @binding(24) var<storage, read_write> forces: array<mat3x4f>;
@group(0) @binding(25) var<storage, read_write> values: array<mat3x4f>;

// No sum over a whole image overflows.
fn fixed_point_unit() -> f32 {
    return f32(parameters.size * parameters.size) / 4096.0;
}

fn bank_view(own: u32) -> u32 {
    return schedule.steps[schedule.begun.x - 1u].views[own];
}

// Many workgroups lie in two rows of them.
fn thread_number(id: vec3u, groups: vec3u) -> u32 {
    return id.z * groups.x * LANES + id.x;
}

fn position_of(corner: Corner) -> vec3f {
    return vec3f(corner.x, corner.y, corner.z);
}

// The normal, and twice the area.
fn spanned(a: vec3f, b: vec3f, c: vec3f) -> vec4f {
    let across = cross(b - a, c - a);
    let double_area = max(length(across), 1e-20);
    return vec4f(across / double_area, double_area);
}

fn posed_corner(vertex: u32, look: vec4f, own: vec3f) -> Corner {
    let at = vertices[vertex].position;
    let paint = vertices[vertex].paint;
    let normal = select(own, vertices[vertex].normal.xyz, dot(vertices[vertex].normal.xyz, own) > look.w);
    return Corner(at.x, at.y, at.z, normal.x, normal.y, normal.z, look.z * paint.x, look.x + paint.y, look.y + paint.z);
}

@compute @workgroup_size(LANES)
fn pose(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let number = thread_number(id, groups);
    if number == 0u {
        schedule.begun.x++;
    }
    if number < parameters.count {
        let face = faces[number];
        let ids = face.corners;
        let own = spanned(vertices[ids.x].position.xyz, vertices[ids.y].position.xyz, vertices[ids.z].position.xyz).xyz;
        posed[number] = Triangle(
            posed_corner(ids.x, face.looks[0], own), posed_corner(ids.y, face.looks[1], own),
            posed_corner(ids.z, face.looks[2], own), face.texture_start,
        );
    }
}

@compute @workgroup_size(LANES)
fn clear_fronts(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let quads = parameters.size * parameters.size / 4u;
    let number = thread_number(id, groups);
    if number < quads {
        front_quads[id.y * quads + number] = vec4u(0u);
    }
}

fn screen_area(p: Projected) -> f32 {
    return (p.b.x - p.a.x) * (p.c.y - p.a.y) - (p.b.y - p.a.y) * (p.c.x - p.a.x);
}

// The pixels that a thread visits, with its first row in place of the triangle's. None if that is not drawn.
fn own_bounds(p: Projected, number: u32) -> vec4u {
    let bounds = pixel_bounds(p, parameters.size) + vec4u(0u, number % parameters.row_threads, 0u, 0u);
    let is_culled = parameters.culls != 0u && screen_area(p) >= 0.0;
    return select(bounds, vec4u(0u), is_culled || bounds.x >= bounds.z);
}

@compute @workgroup_size(LANES)
fn draw_fronts(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let number = thread_number(id, groups);
    if number / parameters.row_threads >= parameters.count {
        return;
    }
    let triangle = triangles[number / parameters.row_threads];
    let view = bank_views[bank_view(id.y)];
    let p = project(triangle, view);
    let bounds = own_bounds(p, number);
    for (var row = bounds.y; row < bounds.w; row += parameters.row_threads) {
        let span = row_span(p, bounds, row);
        for (var column = span.x; column < span.y; column++) {
            let keys = BACKGROUND - quad_keys(p, triangle, view.forward, column, row);
            let first = 4u * quad_index(id.y, column, row);
            if keys.x != 0u { atomicMax(&fronts[first], keys.x); }
            if keys.y != 0u { atomicMax(&fronts[first + 1u], keys.y); }
            if keys.z != 0u { atomicMax(&fronts[first + 2u], keys.z); }
            if keys.w != 0u { atomicMax(&fronts[first + 3u], keys.w); }
        }
    }
}

// The keys, luminances and residuals of a quad.
fn picture_at(own: u32, view: u32, quad: u32) -> mat3x4f {
    let quads = parameters.size * parameters.size / 4u;
    let keys = BACKGROUND - front_quads[own * quads + quad];
    let luminances = vec4f(keys & vec4u(255u));
    return mat3x4f(vec4f(keys), luminances, luminances - vec4f(unpack_bytes(bank[view * quads + quad])));
}

// The four pixels that begin one before the second quad, and those that begin one after the first.
fn shifted_right(first: mat3x4f, second: mat3x4f) -> mat3x4f {
    return mat3x4f(vec4f(first[0].w, second[0].xyz), vec4f(first[1].w, second[1].xyz), vec4f(first[2].w, second[2].xyz));
}

fn shifted_left(first: mat3x4f, second: mat3x4f) -> mat3x4f {
    return mat3x4f(vec4f(first[0].yzw, second[0].x), vec4f(first[1].yzw, second[1].x), vec4f(first[2].yzw, second[2].x));
}

fn towards(own: mat3x4f, other: mat3x4f) -> vec4f {
    let share = saturate((other[0] - own[0]) * (0.5 * f32(parameters.size) / OCCLUSION_DEPTH) + 0.5);
    return share * (own[1] - other[1]) * (own[2] + other[2]);
}

fn add_slopes(first: u32, sums: vec4f) {
    let fixed = vec4i(round(sums / fixed_point_unit()));
    atomicAdd(&slopes[first], fixed.x);
    atomicAdd(&slopes[first + 1u], fixed.y);
    atomicAdd(&slopes[first + 2u], fixed.z);
    atomicAdd(&slopes[first + 3u], fixed.w);
}

@compute @workgroup_size(LANES)
fn find_slopes(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let number = thread_number(id, groups);
    let index = number / parameters.row_threads;
    if index >= parameters.count {
        return;
    }
    let view = bank_view(id.y);
    let t = triangles[index];
    let p = project(t, bank_views[view]);
    let facings = bank_views[view].forward.xyz * mat3x3f(normal_of(t.a), normal_of(t.b), normal_of(t.c));
    let bounds = own_bounds(p, number);
    let width = parameters.size / 4u;
    var sums = mat3x4f();
    for (var row = bounds.y; row < min(bounds.w, parameters.size - 2u); row += parameters.row_threads) {
        let span = row_span(p, bounds, row);
        for (var column = span.x; column < span.y && row >= 2u; column++) {
            let covered = cover(p, column, row);
            let quad = row * width + column;
            let own = picture_at(id.y, view, quad);
            // Another shader drew the keys, and may have rounded a depth otherwise.
            let shows = covered.covers & (covered.depth * 256.0 <= own[0] + 256.0);
            if any(shows) {
                let left = shifted_right(picture_at(id.y, view, quad - 1u), own);
                let right = shifted_left(own, picture_at(id.y, view, quad + 1u));
                let weights = mat3x4f(1.0 - covered.s - covered.t, covered.s, covered.t);
                let facing = weights * facings;
                let shade = 2.0 * own[2] * own[1];
                let found = mat4x4f(
                    shade,
                    towards(own, right) - towards(own, left),
                    towards(own, picture_at(id.y, view, quad + width)) - towards(own, picture_at(id.y, view, quad - width)),
                    shade * facing / (facing * facing + MIN_FACTOR * MIN_FACTOR),
                );
                let seen = vec4f(shows);
                sums += mat3x4f((seen * weights[0]) * found, (seen * weights[1]) * found, (seen * weights[2]) * found);
            }
        }
    }
    if any(sums[0] != vec4f(0.0)) {
        let first = 12u * (STEP_VIEWS * index + id.y);
        add_slopes(first, sums[0]);
        add_slopes(first + 4u, sums[1]);
        add_slopes(first + 8u, sums[2]);
    }
}

// Leaves zeros for the next step.
fn take_slopes(first: u32) -> vec4f {
    let fixed = vec4i(
        atomicExchange(&slopes[first], 0), atomicExchange(&slopes[first + 1u], 0),
        atomicExchange(&slopes[first + 2u], 0), atomicExchange(&slopes[first + 3u], 0),
    );
    return vec4f(fixed) * fixed_point_unit();
}

// How the position changes with u and with v.
fn texture_axes(t: Triangle) -> mat2x3f {
    let first = vec2f(t.b.u - t.a.u, t.b.v - t.a.v);
    let second = vec2f(t.c.u - t.a.u, t.c.v - t.a.v);
    let area = first.x * second.y - first.y * second.x;
    if t.texture_start == 0u || abs(area) < 1e-12 {
        return mat2x3f();
    }
    let b = position_of(t.b) - position_of(t.a);
    let c = position_of(t.c) - position_of(t.a);
    return mat2x3f((b * second.y - c * first.y) / area, (c * first.x - b * second.x) / area);
}

@compute @workgroup_size(LANES)
fn find_forces(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let index = thread_number(id, groups);
    if index >= parameters.count {
        return;
    }
    var face = faces[index];
    let t = triangles[index];
    var positions = mat3x3f(position_of(t.a), position_of(t.b), position_of(t.c));
    let own = spanned(positions[0], positions[1], positions[2]);
    // A column for each corner: the slopes by its position, and by the normal that it shows.
    var shifts = mat3x3f();
    var lights = mat3x3f();
    var shades = vec3f(0.0);
    for (var step_view = 0u; step_view < STEP_VIEWS; step_view++) {
        let view = bank_views[bank_view(step_view)];
        let first = 12u * (STEP_VIEWS * index + step_view);
        let found = transpose(mat3x4f(take_slopes(first), take_slopes(first + 4u), take_slopes(first + 8u)));
        let lit = found[3];
        let m = transpose(view.to_screen);
        shifts += mat2x3f(m[0].xyz, m[1].xyz) * transpose(mat2x3f(found[1], found[2]));
        lights += mat3x3f(view.forward.xyz * lit.x, view.forward.xyz * lit.y, view.forward.xyz * lit.z);
        shades += found[0];
    }
    // A blended normal is scaled to unit length, so that only its turning counts.
    let shown = normal_of(t.a) + normal_of(t.b) + normal_of(t.c);
    lights -= mat3x3f(
        normalize(shown + normal_of(t.a)) * shades.x,
        normalize(shown + normal_of(t.b)) * shades.y,
        normalize(shown + normal_of(t.c)) * shades.z,
    );
    let ids = face.corners;
    let normals = mat3x3f(vertices[ids.x].normal.xyz, vertices[ids.y].normal.xyz, vertices[ids.z].normal.xyz);
    var smooths = vec3f(own.xyz * normals > vec3f(face.looks[0].w));
    let turn = lights * (1.0 - smooths);
    let offset = face.centre.xyz - positions * vec3f(1.0 / 3.0);
    let tilt = (face.scatter * own.xyz).xyz;
    let along_uv = texture_axes(t);
    let is_folding = dot(own.xyz, face.first_normal.xyz) < MIN_TURN_COSINE || own.w < MIN_AREA_SHARE * face.first_normal.w;
    for (var corner = 0u; corner < 3u; corner++) {
        let rise = cross(own.xyz, positions[(corner + 2u) % 3u] - positions[(corner + 1u) % 3u]) / own.w;
        let to_data = face.centre.w * dot(own.xyz, offset) * (1.0 / 3.0 + dot(rise, offset)) + dot(tilt, rise);
        forces[3u * index + corner] = mat3x4f(
            vec4f(shifts[corner] - own.xyz * (dot(turn, rise) + 2.0 * to_data), f32(is_folding)),
            vec4f(lights[corner] * smooths[corner], 0.0),
            vec4f(shades[corner] / max(vertices[face.corners[corner]].paint.x, MIN_FACTOR), -(shifts[corner] * along_uv), 0.0),
        );
    }
}

fn adam_step(mean: vec4f, square: vec4f, rates: vec4f) -> vec3f {
    return (-rates.x * rates.y * mean / (sqrt(rates.z * square) + 1e-3)).xyz;
}

@compute @workgroup_size(LANES)
fn advance(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let index = thread_number(id, groups);
    if index >= parameters.sites {
        return;
    }
    var v = vertices[index];
    var sum = mat3x4f();
    for (var entry = v.fan.x; entry < v.fan.y; entry++) {
        sum += forces[fans[entry]];
    }
    let along = vec4f(vec4f(sum[0].xyz, 0.0) * v.axes, 0.0);
    let across = sum[1] - v.normal * dot(v.normal, sum[1]);
    v.means += (1.0 - MEAN_MEMORY) * (mat3x4f(along, across, sum[2]) - v.means);
    v.squares += (1.0 - SQUARE_MEMORY) * (mat3x4f(along * along, across * across, sum[2] * sum[2]) - v.squares);
    let rates = schedule.steps[schedule.begun.x - 1u].rates;
    let moved = v.position + v.axes * adam_step(v.means[0], v.squares[0], rates);
    v.position = select(moved, mix(v.position, v.origin, RETREAT), sum[0].w > 0.0);
    let turned = v.normal.xyz + adam_step(v.means[1], v.squares[1], rates) * v.steps.x;
    v.normal = vec4f(turned / max(length(turned), 1e-20), 0.0);
    let painted = v.paint.xyz + adam_step(v.means[2], v.squares[2], rates) * v.steps.yzz;
    v.paint = vec4f(saturate(painted.x), painted.yz, 0.0);
    vertices[index] = v;
    values[index] = mat3x4f(v.position, v.normal, v.paint);
}
