// Drawing whole images, and reducing them to energies.

struct Parameters {
    size: u32,
    // Of the triangles or the probes.
    count: u32,
    // Threads that share the rows of a triangle.
    row_threads: u32,
    // How many layers to draw.
    depth: u32,
    // Or the vertices of a descent.
    sites: u32,
    // Not 0 if faces are left out that are seen from behind.
    culls: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
// Per view, quad and layer: four keys, each taken from BACKGROUND, so that zeros are a blank image.
// Drawing needs them atomic; reading is quicker by the quad.
@group(0) @binding(4) var<storage, read_write> drawn: array<atomic<u32>>;
@group(0) @binding(5) var<storage, read_write> layers: array<vec4u>;
// Per view and quad: four luminances.
@group(0) @binding(6) var<storage, read_write> reference: array<u32>;
// Per view and block of 4 x 4 pixels: the farthest key that shows.
@group(0) @binding(7) var<storage, read_write> farthest: array<u32>;
@group(0) @binding(8) var<storage, read> probes: array<vec4f>;
// The low and the high word of each sum.
@group(0) @binding(9) var<storage, read_write> sums: array<atomic<u32>>;

const BYTE_SHIFTS = vec4u(0u, 8u, 16u, 24u);

fn quad_index(view: u32, column: u32, row: u32) -> u32 {
    return (view * parameters.size + row) * (parameters.size / 4u) + column;
}

fn block_index(view: u32, block: vec2u) -> u32 {
    let side = parameters.size / 4u;
    return (view * side + block.y) * side + block.x;
}

fn keys_at(quad: u32, layer: u32) -> vec4u {
    return BACKGROUND - layers[LAYERS * quad + layer];
}

fn unpack_bytes(word: u32) -> vec4u {
    return (vec4u(word) >> BYTE_SHIFTS) & vec4u(255u);
}

fn pack_bytes(bytes: vec4u) -> u32 {
    return dot(bytes << BYTE_SHIFTS, vec4u(1u));
}

fn squared_difference(keys: vec4u, luminances: u32) -> i32 {
    let difference = vec4i(keys & vec4u(255u)) - vec4i(unpack_bytes(luminances));
    return dot(difference, difference);
}

fn add_to_sum(sum: u32, value: i32) {
    if value != 0 {
        let low = atomicAdd(&sums[2u * sum], u32(value));
        let carry = u32(low + u32(value) < low) - u32(value < 0);
        if carry != 0u {
            atomicAdd(&sums[2u * sum + 1u], carry);
        }
    }
}

@compute @workgroup_size(LANES)
fn keep_reference(@builtin(global_invocation_id) id: vec3u) {
    for (var column = 0u; column < parameters.size / 4u && id.x < parameters.size; column++) {
        let quad = quad_index(id.y, column, id.x);
        reference[quad] = pack_bytes(keys_at(quad, 0u) & vec4u(255u));
    }
}

// One thread per column of blocks in a view.
@compute @workgroup_size(LANES)
fn total(@builtin(global_invocation_id) id: vec3u) {
    var energy = 0;
    for (var block = 0u; max(block, id.x) < parameters.size / 4u; block++) {
        var far = vec4u(0u);
        for (var row = 4u * block; row < 4u * block + 4u; row++) {
            let quad = quad_index(id.y, id.x, row);
            let keys = keys_at(quad, 0u);
            energy += squared_difference(keys, reference[quad]);
            far = max(far, keys);
        }
        farthest[block_index(id.y, vec2u(id.x, block))] = max(max(far.x, far.y), max(far.z, far.w));
    }
    add_to_sum(id.y, energy);
}

// Puts keys into one layer of a quad, and returns those that belong behind it.
fn insert(first: u32, keys: vec4u) -> vec4u {
    var behind = keys;
    if keys.x != 0u { behind.x = min(keys.x, atomicMax(&drawn[first], keys.x)); }
    if keys.y != 0u { behind.y = min(keys.y, atomicMax(&drawn[first + 1u], keys.y)); }
    if keys.z != 0u { behind.z = min(keys.z, atomicMax(&drawn[first + 2u], keys.z)); }
    if keys.w != 0u { behind.w = min(keys.w, atomicMax(&drawn[first + 3u], keys.w)); }
    return behind;
}

// The quads of a row that a triangle may cover: the first and the end.
fn row_span(p: Projected, bounds: vec4u, row: u32) -> vec2u {
    let firsts = vec3f(p.a.y, p.b.y, p.c.y) - (f32(row) + 0.5);
    let xs = vec3f(p.a.x, p.b.x, p.c.x);
    let crosses = (firsts * firsts.yzx <= vec3f(0.0)) & (firsts != firsts.yzx);
    let at = mix(xs, xs.yzx, firsts / select(vec3f(1.0), firsts - firsts.yzx, crosses));
    let lows = select(vec3f(1e9), at, crosses);
    let highs = select(vec3f(-1e9), at, crosses);
    let span = vec2f(min(lows.x, min(lows.y, lows.z)) + 0.4, max(highs.x, max(highs.y, highs.z)) + 0.6);
    return (vec2u(clamp(span, vec2f(f32(bounds.x)), vec2f(f32(bounds.z)))) + vec2u(0u, 3u)) / 4u;
}

@compute @workgroup_size(LANES)
fn draw(@builtin(global_invocation_id) id: vec3u) {
    let index = id.x / parameters.row_threads;
    if index >= parameters.count {
        return;
    }
    let triangle = triangles[index];
    let view = views[id.y];
    let p = project(triangle, view);
    let bounds = pixel_bounds(p, parameters.size);
    var row = bounds.y + id.x % parameters.row_threads;
    if row >= bounds.w || bounds.x >= bounds.z {
        return;
    }
    var span = row_span(p, bounds, row);
    // One loop over all quads, so that no thread waits for the longer row of another.
    loop {
        if span.x < span.y {
            var keys = BACKGROUND - quad_keys(p, triangle, view.forward, span.x, row);
            let first = 4u * LAYERS * quad_index(id.y, span.x, row);
            var layer = 0u;
            loop {
                keys = insert(first + 4u * layer, keys);
                layer++;
                continuing { break if layer == parameters.depth || all(keys == vec4u(0u)); }
            }
        }
        span.x++;
        if span.x >= span.y {
            row += parameters.row_threads;
            span = row_span(p, bounds, row);
        }
        continuing { break if row >= bounds.w; }
    }
}

// Sums the four by four pixels around each probe, if it is in front.
@compute @workgroup_size(LANES)
fn probe(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= parameters.count {
        return;
    }
    let at = place(views[id.y], probes[id.x].xyz);
    let pixel = vec2u(clamp(at.xy, vec2f(2.0), vec2f(f32(parameters.size - 2u))));
    let front = keys_at(quad_index(id.y, pixel.x / 4u, pixel.y), 0u)[pixel.x % 4u];
    var energy = 0;
    for (var row = pixel.y - 2u; row < pixel.y + 2u; row++) {
        let quad = quad_index(id.y, pixel.x / 4u, row);
        energy += squared_difference(keys_at(quad, 0u), reference[quad]);
    }
    add_to_sum(id.x, select(energy, 0, at.z * 256.0 > f32(front + PROBE_DEPTH)));
}
