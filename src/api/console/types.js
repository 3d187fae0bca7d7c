// The shapes of the server's answers.

/** @typedef {[number, number, number]} Vector */
/** @typedef {{center: Vector, radius: number, scale: number}} Region */
/** @typedef {{front: Vector, up: Vector, from_above?: boolean, is_interior?: boolean}} Pose */
/** @typedef {{verdict: "good" | "doubtful" | "poor", findings: JobError[]}} Quality */
/** @typedef {{code: string, message: string}} JobError */
/** @typedef {{name: string, bytes: number, link?: string}} InputFile */
/** @typedef {{name: string, is_admin: boolean, is_own: boolean, profile: string | null}} Key */
/** @typedef {{name: string, is_shared: boolean, options: Options, reference: InputFile | null}} Profile */

/**
 * @typedef {{name?: string, type: string, at?: number[], to?: number[], nominal?: number,
 *   tolerance?: number}} Check
 * @typedef {{name: string, type: string, value: number | null, uncertainty: number | null,
 *   nominal: number, tolerance: number, result: string, reason?: string}} CheckOutcome
 * @typedef {{result: "pass" | "fail" | "undecided", checks: CheckOutcome[]}} Inspection
 * @typedef {{type: string, point: Vector, direction?: Vector, diameter?: number, angle?: number,
 *   rms: number, area?: number}} Feature
 */

/**
 * Any option by its name. These are the ones that the console reads.
 * @typedef {Record<string, unknown> & {preset?: string, target_faces?: number | null,
 *   tolerance?: number | null, cell_size?: number | null, up?: string | null,
 *   influence_regions?: Region[] | null, checks?: Check[] | null}} Options
 */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string | null} name
 * @property {string | null} key
 * @property {string | null} profile
 * @property {Record<string, string>} metadata
 * @property {"queued" | "running" | "succeeded" | "failed" | "canceled"} status
 * @property {string | null} stage
 * @property {number} progress
 * @property {Options} options
 * @property {Options} given_options
 * @property {InputFile[]} inputs
 * @property {InputFile | null} start
 * @property {InputFile | null} reference
 * @property {string[]} warnings
 * @property {Quality | null} quality
 * @property {Inspection | null} inspection
 * @property {{faces: number} | null} figures
 * @property {JobError | null} error
 * @property {JobError | null} interruption
 * @property {string} created_at
 * @property {string | null} started_at
 * @property {string | null} finished_at
 * @property {{self: string, metrics: string, preview: string, report: string, bundle: string,
 *   stages?: Record<string, string>, companions?: string[]}} links
 */

/**
 * @typedef {{name: string, placed: boolean, overlap: number, rms: number | null, moved: number,
 *   color: number[]}} Scan
 */

/**
 * @typedef {object} Metrics
 * @property {{format: string, points: number, faces: number, noise: number, spacing: number,
 *   dropped: Record<string, number>, coordinate_system?: string | null, unit?: string | null}} input
 * @property {{transform: number[][], unit: string | null}} [placement]
 * @property {{faces: number, parts: number, holes: number, filled_holes: number, area: number,
 *   volume: number | null, watertight: boolean}} mesh
 * @property {{rms: number, p99: number, max: number, coverage?: number,
 *   within: {tolerance: number, share: number}, farthest?: {at: Vector, distance: number}[]}} fit
 * @property {{name: string, seconds: number, faces: number | null, rms: number | null}[]} stages
 * @property {{scans: Scan[]}} [alignment]
 * @property {{size: number, charts: number, fill: number}} [texture]
 * @property {{fits: boolean, min: number, max: number, covered: number, threshold: number,
 *   defects: {at: Vector, depth: number, area: number}[]}} [comparison]
 * @property {Feature[]} [features]
 * @property {Inspection} [inspection]
 * @property {{fill: number, cut: number, net: number, area: number, uncertainty: number,
 *   no_data: number}} [volumes]
 * @property {{faces: number, rms: number}[]} [levels]
 * @property {Quality} [quality]
 * @property {Pose} pose
 */

export {};
