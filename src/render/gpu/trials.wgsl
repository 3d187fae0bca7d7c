// The change in energy that each trial makes. The blocks of 4 x 4 pixels in which a site may show are
// listed first, and then each gets a thread, so that no thread idles on a hidden or a small site.
//
// A software driver runs both sides of a branch and every loop at least once, and reads memory lane by
// lane. So the loops here test at their ends, nothing private is indexed, and records are packed.

struct Packed {
    // The first and the last block of its bounds, a byte for each of x and y.
    blocks: u32,
    // In 16ths of a pixel.
    a: u32, b: u32, c: u32,
    depth_a: f32, depth_b: f32, depth_c: f32,
    luminance: f32,
}

// Its triangles are the old ones, and then those of each trial.
struct Site {
    first_triangle: u32,
    old_end: u32,
    first_trial: u32,
    trial_end: u32,
}

// The three layers of one quad.
struct Quad {
    first: vec4u, second: vec4u, third: vec4u,
}

// Per triangle and view.
@group(0) @binding(10) var<storage, read_write> projected: array<Packed>;
// Four words per site, and then one per trial: where its triangles end.
@group(0) @binding(11) var<storage, read> ranges: array<u32>;
// Each is a site, and the bytes x, y and view. Sum 0 counts them.
@group(0) @binding(12) var<storage, read_write> blocks: array<vec2u>;
// The workgroups of `evaluate`.
@group(0) @binding(13) var<storage, read_write> groups: array<atomic<u32>>;

fn site_at(site: u32) -> Site {
    return Site(ranges[4u * site], ranges[4u * site + 1u], ranges[4u * site + 2u], ranges[4u * site + 3u]);
}

fn end_of(trial: u32) -> u32 {
    return ranges[4u * parameters.sites + trial];
}

fn pack_corner(at: vec3f) -> u32 {
    let fixed = vec2u((at.xy + 1024.0) * 16.0);
    return fixed.x | (fixed.y << 16u);
}

fn unpack_corner(word: u32, depth: f32) -> vec3f {
    return vec3f(vec2f(vec2i(vec2u(word & 65535u, word >> 16u))) / 16.0 - 1024.0, depth);
}

fn unpacked(index: u32, view: u32) -> Projected {
    let p = projected[view * parameters.count + index];
    return Projected(unpack_corner(p.a, p.depth_a), unpack_corner(p.b, p.depth_b), unpack_corner(p.c, p.depth_c), p.luminance);
}

@compute @workgroup_size(LANES)
fn project_all(@builtin(global_invocation_id) id: vec3u) {
    if id.x < parameters.count {
        let p = project(triangles[id.x], views[id.y]);
        let bounds = pixel_bounds(p, parameters.size);
        let blocks = select(vec4u(255u, 255u, 0u, 0u), (bounds - vec4u(0u, 0u, 1u, 1u)) / 4u, all(bounds.xy < bounds.zw));
        projected[id.y * parameters.count + id.x] =
            Packed(pack_bytes(blocks), pack_corner(p.a), pack_corner(p.b), pack_corner(p.c), p.a.z, p.b.z, p.c.z, p.luminance);
    }
}

// One thread per site and view.
@compute @workgroup_size(LANES)
fn list_blocks(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= parameters.sites {
        return;
    }
    let site = site_at(id.x);
    let end = end_of(site.trial_end - 1u);
    var low = vec2u(255u);
    var high = vec2u(0u);
    var depth = 65535.0;
    for (var index = site.first_triangle; index < end; index++) {
        let p = projected[id.y * parameters.count + index];
        low = min(low, unpack_bytes(p.blocks).xy);
        high = max(high, unpack_bytes(p.blocks).zw);
        depth = min(min(depth, p.depth_a), min(p.depth_b, p.depth_c));
    }
    let nearest = u32(max(depth - 2.0, 0.0)) * 256u;
    var listed = 0u;
    for (var block = low; all(block <= high);) {
        if farthest[block_index(id.y, block)] >= nearest {
            listed = atomicAdd(&sums[0], 1u) + 1u;
            if listed <= MAX_BLOCKS {
                blocks[listed - 1u] = vec2u(id.x, pack_bytes(vec4u(block, id.y, 0u)));
            }
        }
        block = select(block + vec2u(1u, 0u), vec2u(low.x, block.y + 1u), block.x == high.x);
    }
    atomicMax(&groups[0], (min(listed, MAX_BLOCKS) + GROUP_ROWS * LANES - 1u) / (GROUP_ROWS * LANES));
}

// The first of these triangles whose bounds hold the block, or else `end`.
fn next_at(first: u32, end: u32, block: vec3u) -> u32 {
    var index = first;
    loop {
        let bounds = unpack_bytes(projected[block.z * parameters.count + min(index, end - 1u)].blocks);
        let is_found = index >= end || (all(bounds.xy <= block.xy) && all(block.xy <= bounds.zw));
        index += u32(!is_found);
        continuing { break if is_found; }
    }
    return index;
}

fn block_keys(index: u32, block: vec3u, forward: vec4f) -> array<vec4u, 4> {
    let p = unpacked(index, block.z);
    let f = triangles[index];
    let row = 4u * block.y;
    return array(
        quad_keys(p, f, forward, block.x, row), quad_keys(p, f, forward, block.x, row + 1u),
        quad_keys(p, f, forward, block.x, row + 2u), quad_keys(p, f, forward, block.x, row + 3u),
    );
}

fn quad_at(quad: u32) -> Quad {
    return Quad(keys_at(quad, 0u), keys_at(quad, 1u), keys_at(quad, 2u));
}

fn without(quad: Quad, keys: vec4u) -> Quad {
    // Another shader drew the old keys, and may have rounded a depth or a luminance otherwise.
    let is_exact = (quad.first == keys) | (quad.second == keys) | (quad.third == keys) | (keys == vec4u(BACKGROUND));
    let removed = select(max(keys, vec4u(257u)) - 257u, keys, is_exact);
    return Quad(
        select(quad.first, quad.second, quad.first >= removed),
        select(quad.second, quad.third, quad.second >= removed),
        select(quad.third, vec4u(BACKGROUND), quad.third >= removed),
    );
}

fn block_energy(keys: array<vec4u, 4>, luminances: vec4u) -> i32 {
    return squared_difference(keys[0], luminances.x) + squared_difference(keys[1], luminances.y)
        + squared_difference(keys[2], luminances.z) + squared_difference(keys[3], luminances.w);
}

@compute @workgroup_size(LANES)
fn evaluate(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let number = (group.x * GROUP_ROWS + group.y) * LANES + lane;
    if number >= min(atomicLoad(&sums[0]), MAX_BLOCKS) {
        return;
    }
    let site = site_at(blocks[number].x);
    let block = unpack_bytes(blocks[number].y).xyz;
    let forward = views[block.z].forward;
    let at = quad_index(block.z, block.x, 4u * block.y) + vec4u(0u, 1u, 2u, 3u) * (parameters.size / 4u);
    let luminances = vec4u(reference[at.x], reference[at.y], reference[at.z], reference[at.w]);
    var a = quad_at(at.x);
    var b = quad_at(at.y);
    var c = quad_at(at.z);
    var d = quad_at(at.w);
    let before = block_energy(array(a.first, b.first, c.first, d.first), luminances);

    var index = next_at(site.first_triangle, site.old_end, block);
    loop {
        if index < site.old_end {
            let keys = block_keys(index, block, forward);
            a = without(a, keys[0]);
            b = without(b, keys[1]);
            c = without(c, keys[2]);
            d = without(d, keys[3]);
        }
        index = next_at(index + 1u, site.old_end, block);
        continuing { break if index >= site.old_end; }
    }
    var first = site.old_end;
    var trial = site.first_trial;
    loop {
        let end = end_of(trial);
        var front = array(a.first, b.first, c.first, d.first);
        index = next_at(first, end, block);
        loop {
            if index < end {
                let keys = block_keys(index, block, forward);
                front = array(min(front[0], keys[0]), min(front[1], keys[1]), min(front[2], keys[2]), min(front[3], keys[3]));
            }
            index = next_at(index + 1u, end, block);
            continuing { break if index >= end; }
        }
        add_to_sum(trial + 1u, block_energy(front, luminances) - before);
        first = end;
        trial++;
        continuing { break if trial == site.trial_end; }
    }
}
