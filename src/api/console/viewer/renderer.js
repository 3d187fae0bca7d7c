// Drawing with WebGL2.

import { FRAGMENT_SHADER, Style, VERTEX_SHADER } from "./shaders.js";
import { perCorner } from "./shape.js";

/** @import { Camera } from "./camera.js" */
/** @import { Frame, Geometry } from "./shape.js" */

/**
 * @typedef {object} Layer
 * @property {Geometry} geometry
 * @property {"faces" | "lines" | "points"} kind
 * @property {number} style
 * @property {number[]} tint
 */
/** @typedef {{array: WebGLVertexArrayObject, buffers: WebGLBuffer[], textures: WebGLTexture[]}} Upload */

/** In CSS pixels. WebGL draws thin lines only, so each is drawn at several offsets. */
const LINE_OFFSETS = [
  [-0.5, -0.5],
  [0.5, -0.5],
  [-0.5, 0.5],
  [0.5, 0.5],
];

export class Renderer {
  /** @type {Map<Geometry, Upload>} */
  #uploads = new Map();
  #gl;
  #program;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    // Keeping the picture lets the browser copy or save it.
    const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
    if (!gl) throw new Error("This browser has no WebGL2. The report shows the mesh without it.");
    this.#gl = gl;
    this.#program = link(gl);
    gl.enable(gl.DEPTH_TEST);
  }

  /**
   * @param {Layer[]} layers
   * @param {Frame} frame
   * @param {Camera} camera
   * @returns {void}
   */
  draw(layers, frame, camera) {
    const gl = this.#gl;
    /** @type {(name: string) => WebGLUniformLocation | null} */
    const at = (name) => gl.getUniformLocation(this.#program, name);
    this.#dropAllBut(layers.map((layer) => layer.geometry));
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    if (camera.pose.is_interior) gl.enable(gl.CULL_FACE);
    else gl.disable(gl.CULL_FACE);
    gl.uniform1i(at("hidesBacks"), Number(camera.pose.is_interior ?? false));
    gl.clearColor(0.965, 0.969, 0.976, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(at("axes"), false, camera.axes.flat());
    gl.uniform3fv(at("target"), camera.target);
    gl.uniform2f(at("zoom"), camera.height / camera.width / camera.reach, 1 / camera.reach);
    gl.vertexAttrib3f(2, 255, 255, 255);
    for (const { geometry, kind, style, tint } of layers) {
      const upload = this.#uploads.get(geometry) ?? this.#upload(geometry, frame);
      gl.bindVertexArray(upload.array);
      for (const [unit, name] of ["image", "normalMap"].entries()) {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, upload.textures[unit]);
        gl.uniform1i(at(name), unit);
      }
      gl.uniform1i(at("style"), style);
      gl.uniform3fv(at("tint"), tint);
      // Points and lines lie on the surface, or a little under it.
      gl.uniform1f(at("lift"), style === Style.unlit ? 0.015 : 0);
      const mode = { faces: gl.TRIANGLES, lines: gl.LINES, points: gl.POINTS }[kind];
      const count = kind === "points" ? geometry.positions.length / 3 : geometry.indices.length;
      // About half the distance between points, if they cover a ball.
      const pointSize = Math.max(1.5, Math.min(3, camera.pixelsPerUnit / Math.sqrt(count)));
      gl.uniform1f(at("pointSize"), devicePixelRatio * pointSize);
      for (const [x, y] of kind === "lines" ? LINE_OFFSETS : [[0, 0]]) {
        gl.uniform2f(at("shift"), (2 * x) / camera.width, (2 * y) / camera.height);
        gl.drawArrays(mode, 0, count);
      }
    }
  }

  /** Browsers allow only a few contexts at a time. @returns {void} */
  close() {
    this.#gl.getExtension("WEBGL_lose_context")?.loseContext();
  }

  /**
   * @param {Geometry} geometry
   * @param {Frame} frame
   * @returns {Upload}
   */
  #upload(geometry, frame) {
    const gl = this.#gl;
    const { positions, indices, normals, colors, uvs, segments, tangents, image, normalMap } =
      geometry;
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    const attributes = [
      perCorner(frame.allToBall(positions), 3, indices),
      normals && perCorner(normals, 3, indices),
      colors && perCorner(colors, 3, indices),
      uvs && perCorner(uvs, 2, indices),
      segments && Float32Array.from(indices, (_, corner) => segments[Math.floor(corner / 3)]),
      tangents && normalMap && perCorner(tangents, 4, indices),
    ];
    const buffers = attributes.flatMap((values, location) => {
      if (!values) return [];
      const buffer = gl.createBuffer();
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, [3, 3, 3, 2, 1, 4][location], gl.FLOAT, false, 0, 0);
      return [buffer];
    });
    const white = new ImageData(new Uint8ClampedArray(4).fill(255), 1);
    const textures = [image, normalMap].map((pixels) => {
      const texture = gl.createTexture();
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, pixels ?? white);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
      gl.generateMipmap(gl.TEXTURE_2D);
      return texture;
    });
    const upload = { array, buffers, textures };
    this.#uploads.set(geometry, upload);
    return upload;
  }

  /**
   * @param {Geometry[]} wanted
   * @returns {void}
   */
  #dropAllBut(wanted) {
    for (const [geometry, { array, buffers, textures }] of this.#uploads) {
      if (wanted.includes(geometry)) continue;
      for (const buffer of buffers) this.#gl.deleteBuffer(buffer);
      this.#gl.deleteVertexArray(array);
      for (const texture of textures) this.#gl.deleteTexture(texture);
      this.#uploads.delete(geometry);
    }
  }
}

/** @type {(gl: WebGL2RenderingContext) => WebGLProgram} */
function link(gl) {
  const program = gl.createProgram();
  /** @type {[number, string][]} */
  const stages = [
    [gl.VERTEX_SHADER, VERTEX_SHADER],
    [gl.FRAGMENT_SHADER, FRAGMENT_SHADER],
  ];
  for (const [type, source] of stages) {
    const shader = gl.createShader(type);
    if (!shader) continue;
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
    throw new Error(`The viewer cannot start: ${gl.getProgramInfoLog(program)}`);
  }
  gl.useProgram(program);
  return program;
}
