// The one program that draws everything. Its lights are those of the report's pictures.

export const Style = { shaded: 0, wireframe: 1, segments: 2, colour: 3, map: 4, unlit: 5 };

export const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec3 color;
layout(location = 3) in vec2 uv;
layout(location = 4) in float segment;
layout(location = 5) in vec4 tangent;
uniform mat3 axes;
uniform vec3 target;
uniform vec2 zoom;
uniform vec2 shift;
uniform float lift;
uniform float pointSize;
out vec3 place, smoothNormal, ownColor, weights;
out vec4 smoothTangent;
out vec2 texturePlace;
flat out float ownSegment;

void main() {
  place = (position - target) * axes;
  smoothNormal = normal * axes;
  smoothTangent = vec4(tangent.xyz * axes, tangent.w);
  ownColor = color / 255.0;
  texturePlace = uv;
  ownSegment = segment;
  weights = vec3(equal(ivec3(gl_VertexID % 3), ivec3(0, 1, 2)));
  gl_PointSize = pointSize;
  gl_Position = vec4(place.xy * zoom + shift, -((position * axes).z + lift) / 1.5, 1.0);
}`;

export const FRAGMENT_SHADER = `#version 300 es
precision highp float;
uniform int style;
uniform bool hidesBacks;
uniform vec3 tint;
uniform sampler2D image, normalMap;
in vec3 place, smoothNormal, ownColor, weights;
in vec4 smoothTangent;
in vec2 texturePlace;
flat in float ownSegment;
out vec4 result;

const vec3 INSIDE = vec3(0.59, 0.54, 0.50);

void main() {
  vec3 facet = normalize(cross(normalize(dFdx(place)), normalize(dFdy(place))));
  bool isSmooth = gl_FrontFacing && dot(smoothNormal, smoothNormal) > 0.1;
  vec3 normal = isSmooth ? normalize(smoothNormal) : facet;
  vec3 bump = 2.0 * texture(normalMap, texturePlace).rgb - 1.0;
  if (isSmooth && dot(smoothTangent.xyz, smoothTangent.xyz) > 0.1) {
    vec3 along = normalize(smoothTangent.xyz);
    normal = normalize(mat3(along, cross(normal, along) * sign(smoothTangent.w), normal) * bump);
  }
  vec3 own = ownColor * texture(image, texturePlace).rgb;
  vec3 edges = weights / fwidth(weights);

  vec3 albedo = tint;
  if (style >= ${Style.colour}) albedo *= own;
  if (style == ${Style.segments}) {
    // Steps of the golden ratio keep the hues of near numbers apart.
    albedo = 0.68 + 0.26 * cos(6.2832 * (fract(0.618034 * ownSegment) + vec3(0.0, 0.33, 0.67)));
  }
  if (style == ${Style.unlit}) {
    if (hidesBacks && smoothNormal.z < 0.0) discard;
    result = vec4(albedo, 1.0);
    return;
  }
  if (!gl_FrontFacing) albedo = INSIDE;
  float ambient = style == ${Style.map} || style == ${Style.wireframe} ? 0.55 : 0.3;
  float key = max(dot(normal, vec3(-0.3, 0.62, 0.72)), 0.0);
  float fill = max(dot(normal, vec3(0.6, -0.3, 0.74)), 0.0);
  vec3 lit = albedo * mix(ambient, 1.0, min(1.05 * key + 0.35 * fill, 1.0));
  if (style == ${Style.wireframe}) {
    float line = 1.0 - smoothstep(0.0, 1.1, min(edges.x, min(edges.y, edges.z)));
    lit = mix(lit, vec3(0.09, 0.2, 0.38), 0.85 * line);
  }
  result = vec4(lit, 1.0);
}`;
