// Drawing whole images, and reducing them or small rectangles of them to energies.

struct Parameters {
    size: u32,
    // Of the triangles or the probes.
    count: u32,
    // Threads that share the rows of a triangle.
    row_threads: u32,
    // How many layers to draw.
    depth: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
// Per view, quad and layer: four keys. Drawing needs them atomic; reading is quicker by the quad.
@group(0) @binding(4) var<storage, read_write> drawn: array<atomic<u32>>;
@group(0) @binding(5) var<storage, read_write> layers: array<vec4u>;
@group(0) @binding(6) var<storage, read_write> reference: array<vec4u>;
// Per view and triangle.
@group(0) @binding(7) var<storage, read_write> projected: array<Projected>;
// Per trial: where its old triangles begin, where its new ones begin, and where those end.
@group(0) @binding(8) var<storage, read> trials: array<vec4u>;
@group(0) @binding(9) var<storage, read> probes: array<vec4f>;
// Two words per sum: its 65536s, and the rest.
@group(0) @binding(10) var<storage, read_write> sums: array<atomic<i32>>;

fn quad_index(view: u32, column: u32, row: u32) -> u32 {
    return (view * parameters.size + row) * (parameters.size / 4u) + column;
}

fn squared_difference(keys: vec4u, quad: u32) -> i32 {
    let difference = vec4i(keys & vec4u(255u)) - vec4i(reference[quad]);
    return dot(difference, difference);
}

fn add_to_sum(sum: u32, value: i32) {
    if value != 0 {
        atomicAdd(&sums[2u * sum], value >> 16u);
        atomicAdd(&sums[2u * sum + 1u], value & 65535);
    }
}

// This and the next two run one thread per row of a view.
@compute @workgroup_size(LANES)
fn clear(@builtin(global_invocation_id) id: vec3u) {
    for (var column = 0u; column < parameters.size / 4u && id.x < parameters.size; column++) {
        let first = LAYERS * quad_index(id.y, column, id.x);
        layers[first] = vec4u(BACKGROUND);
        layers[first + 1u] = vec4u(BACKGROUND);
        layers[first + 2u] = vec4u(BACKGROUND);
    }
}

@compute @workgroup_size(LANES)
fn keep_reference(@builtin(global_invocation_id) id: vec3u) {
    for (var column = 0u; column < parameters.size / 4u && id.x < parameters.size; column++) {
        let quad = quad_index(id.y, column, id.x);
        reference[quad] = layers[LAYERS * quad] & vec4u(255u);
    }
}

@compute @workgroup_size(LANES)
fn total(@builtin(global_invocation_id) id: vec3u) {
    var energy = 0;
    for (var column = 0u; column < parameters.size / 4u && id.x < parameters.size; column++) {
        let quad = quad_index(id.y, column, id.x);
        energy += squared_difference(layers[LAYERS * quad], quad);
    }
    add_to_sum(id.y, energy);
}

fn insert(first: u32, new_key: u32) {
    var key = new_key;
    for (var layer = 0u; layer < parameters.depth && key < BACKGROUND; layer++) {
        key = max(key, atomicMin(&drawn[first + 4u * layer], key));
    }
}

@compute @workgroup_size(LANES)
fn draw(@builtin(global_invocation_id) id: vec3u) {
    let index = id.x / parameters.row_threads;
    if index >= parameters.count {
        return;
    }
    let p = project(index, id.y);
    let bounds = pixel_bounds(p, parameters.size);
    for (var row = bounds.y + id.x % parameters.row_threads; row < bounds.w && bounds.x < bounds.z; row += parameters.row_threads) {
        for (var column = bounds.x / 4u; 4u * column < bounds.z; column++) {
            let keys = quad_keys(p, index, id.y, column, row);
            let first = 4u * LAYERS * quad_index(id.y, column, row);
            insert(first, keys.x);
            insert(first + 1u, keys.y);
            insert(first + 2u, keys.z);
            insert(first + 3u, keys.w);
        }
    }
}

@compute @workgroup_size(LANES)
fn project_all(@builtin(global_invocation_id) id: vec3u) {
    if id.x < parameters.count {
        projected[id.y * parameters.count + id.x] = project(id.x, id.y);
    }
}

// Takes an old triangle's keys out of a quad's layers, or puts a new one's in front.
fn exchange(quad: array<vec4u, 3>, keys: vec4u, is_old: bool) -> array<vec4u, 3> {
    // Another shader drew the old keys, and may have rounded a depth or a luminance otherwise.
    let is_exact = (quad[0] == keys) | (quad[1] == keys) | (quad[2] == keys) | (keys == vec4u(BACKGROUND));
    let removed = select(max(keys, vec4u(257u)) - 257u, keys, is_exact);
    return array(
        select(min(quad[0], keys), select(quad[0], quad[1], quad[0] >= removed), is_old),
        select(quad[1], quad[2], quad[1] >= removed),
        select(quad[2], vec4u(BACKGROUND), quad[2] >= removed),
    );
}

// The change in energy in the four quads from `row` down.
fn block_change(trial: vec4u, view: u32, column: u32, row: u32, nearest: u32) -> i32 {
    var block: array<array<vec4u, 3>, 4>;
    var farthest = vec4u(0u);
    for (var down = 0u; down < 4u; down++) {
        let first = LAYERS * quad_index(view, column, row + down);
        block[down] = array(layers[first], layers[first + 1u], layers[first + 2u]);
        farthest = max(farthest, block[down][0]);
    }
    if all(farthest < vec4u(nearest)) {
        return 0;
    }
    let before = array(block[0][0], block[1][0], block[2][0], block[3][0]);
    let corner = vec2u(4u * column, row);
    for (var index = trial.x; index < trial.z; index++) {
        let p = projected[view * parameters.count + index];
        let bounds = pixel_bounds(p, parameters.size);
        if all(bounds.xy < corner + 4u) && all(bounds.zw > corner) {
            for (var down = 0u; down < 4u; down++) {
                block[down] = exchange(block[down], quad_keys(p, index, view, column, row + down), index < trial.y);
            }
        }
    }
    var change = 0;
    for (var down = 0u; down < 4u; down++) {
        let quad = quad_index(view, column, row + down);
        change += squared_difference(block[down][0], quad) - squared_difference(before[down], quad);
    }
    return change;
}

// One workgroup per trial and view; its threads share the trial's rectangle in blocks of 4 x 4 pixels.
@compute @workgroup_size(LANES)
fn evaluate(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let trial = trials[group.x];
    var low = vec3f(1e9);
    var high = vec3f(-1e9);
    for (var index = trial.x; index < trial.z; index++) {
        let p = projected[group.y * parameters.count + index];
        low = min(low, min(p.a.xyz, min(p.b.xyz, p.c.xyz)));
        high = max(high, max(p.a.xyz, max(p.b.xyz, p.c.xyz)));
    }
    let bounds = pixel_bounds(Projected(vec4f(low, 0.0), vec4f(low, 0.0), vec4f(high, 0.0)), parameters.size);
    let nearest = u32(clamp(low.z - 2.0, 0.0, 65535.0)) * 256u;
    let first = bounds.xy / 4u;
    let blocks = max((bounds.zw + 3u) / 4u, first) - first;

    var change = 0;
    for (var number = lane; number < blocks.x * blocks.y; number += LANES) {
        change += block_change(trial, group.y, first.x + number % blocks.x, 4u * (first.y + number / blocks.x), nearest);
    }
    add_to_sum(group.x, change);
}

// Sums the four by four pixels around each probe, if it is in front.
@compute @workgroup_size(LANES)
fn probe(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= parameters.count {
        return;
    }
    let at = place(views[id.y], probes[id.x].xyz);
    let pixel = vec2u(clamp(at.xy, vec2f(2.0), vec2f(f32(parameters.size - 2u))));
    let front = layers[LAYERS * quad_index(id.y, pixel.x / 4u, pixel.y)][pixel.x % 4u];
    var energy = 0;
    for (var row = pixel.y - 2u; row < pixel.y + 2u; row++) {
        let quad = quad_index(id.y, pixel.x / 4u, row);
        energy += squared_difference(layers[LAYERS * quad], quad);
    }
    add_to_sum(id.x, select(energy, 0, at.z * 256.0 > f32(front + PROBE_DEPTH)));
}
