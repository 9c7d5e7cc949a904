// The scene for a spherical mesh, whose blocks curve with the Earth. Stretched heights keep the
// model's top at its true radius.

const WIDEST = 3; // degrees; a wider face is drawn in parts
const FLOOR = 0xfff8f4f1; // as a pixel

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const steps = (low, high, count) => Array.from({ length: count + 1 }, (_, k) => low + ((high - low) * k) / count);

// Edges that cut each block into narrow parts, and where among them each block's own edges are.
function narrowed(edges) {
  const [angles, first] = [[edges[0]], [0]];
  for (let at = 1; at < edges.length; at++) {
    angles.push(...steps(edges[at - 1], edges[at], Math.ceil((edges[at] - edges[at - 1]) / WIDEST)).slice(1));
    first.push(angles.length - 1);
  }
  return { angles, first };
}

function direction(longitude, latitude) {
  const [turn, climb] = [longitude * RADIANS, latitude * RADIANS];
  return [Math.cos(climb) * Math.cos(turn), Math.cos(climb) * Math.sin(turn), Math.sin(climb)];
}

// A parallel projection. Up is the vertical at the model's middle, or the axis if it goes round.
class GlobeCamera {
  constructor(globe, view, width, height) {
    const { model } = globe;
    const [longitude, latitude] = globe.middle;
    const local = [direction(longitude + 90, 0), direction(longitude, latitude + 90), direction(longitude, latitude)];
    const [turn, tilt] = [view.azimuth * RADIANS, view.elevation * RADIANS];
    const [sin, cos] = [Math.sin(turn), Math.cos(turn)];
    const seen = [
      [cos, sin, 0],
      [sin * Math.sin(tilt), -cos * Math.sin(tilt), -Math.cos(tilt)],
      [sin * Math.cos(tilt), -cos * Math.cos(tilt), Math.sin(tilt)],
    ];
    this.rows = seen.map((row) => [0, 1, 2].map((k) => dot(row, local.map((axis) => axis[k]))));
    Object.assign(this, { model, stretch: view.stretch, scale: 1, origin: [0, 0] });
    const hull = steps(0, model.x.at(-1), 36).flatMap((x) =>
      steps(0, model.y.at(-1), 18).flatMap((y) => model.heights.map((z) => this.at(this.towards(x, y), z))),
    );
    const [across, down] = [0, 1].map((k) => [Math.min, Math.max].map((end) => end(...hull.map((at) => at[k]))));
    this.scale = view.zoom * Math.min((0.8 * width) / (across[1] - across[0]), (0.86 * height) / (down[1] - down[0]));
    this.origin = [
      width * (0.5 + view.pan[0]) - (this.scale * (across[0] + across[1])) / 2,
      height * (0.5 + view.pan[1]) - (this.scale * (down[0] + down[1])) / 2,
    ];
  }

  // The vertical at degrees from the model's corner, as (right, down, towards the eye).
  towards(x, y) {
    const vertical = direction(this.model.easting[0] + x, this.model.northing[0] + y);
    return this.rows.map((row) => dot(row, vertical));
  }

  at(vertical, z) {
    const top = this.model.heights[1];
    const radius = this.scale * (this.model.radius + top + this.stretch * (z - top));
    return [this.origin[0] + radius * vertical[0], this.origin[1] + radius * vertical[1], radius * vertical[2]];
  }

  // NaN behind the globe. A smaller model has no back.
  project(x, y, z) {
    const vertical = this.towards(x, y);
    const behind = vertical[2] < 0 && Math.max(this.model.x.at(-1), this.model.y.at(-1)) > 120;
    return behind ? [NaN, NaN, NaN] : this.at(vertical, z);
  }
}

class Globe extends Scene {
  constructor(canvas, model) {
    super(canvas, model);
    [this.columns, this.rows] = [narrowed(model.x), narrowed(model.y)];
    this.round = model.x.at(-1) > 359.9;
    const latitude = model.northing[0] + model.y.at(-1) / 2;
    const axis = model.northing.at(-1) < 0 ? -90 : 90;
    this.middle = [model.easting[0] + model.x.at(-1) / 2, model.x.at(-1) > 180 ? axis : latitude];
  }

  get span() {
    const { northing, x, y, radius } = this.model;
    const widest = Math.cos(RADIANS * Math.max(northing[0], -northing.at(-1), 0));
    return radius * RADIANS * Math.max(x.at(-1) * widest, y.at(-1));
  }

  get stretches() {
    const depth = this.model.heights[1] - this.model.heights[0];
    const most = Math.max(1, Math.min(200, Math.floor((0.9 * this.model.radius) / depth)));
    return [most, Math.max(1, Math.round(Math.min(this.span, this.model.radius) / depth / 6))];
  }

  // A model that has a back opens with its strongest block in front.
  get opening() {
    const [longitude, latitude] = this.model.strongest;
    if (this.middle[1] !== 90 || this.model.northing[0] > 0) return {};
    return { azimuth: longitude - this.middle[0], elevation: latitude };
  }

  cameraFor(view, width, height) {
    return new GlobeCamera(this, view, width, height);
  }

  drawWalls() {}

  paint(surface, view, camera) {
    const { model, columns, rows } = this;
    const verticals = rows.angles.map((y) => columns.angles.map((x) => camera.towards(x, y)));
    const at = (i, j, z) => camera.at(verticals[j][i], z);
    // Corners run anticlockwise as seen from outside.
    const quad = (a, b, c, d, color, block) => {
      this.triangle(a, b, c, color, block);
      this.triangle(a, c, d, color, block);
    };
    const level = (i, j, z, up, color, block) => {
      if (up ? verticals[j][i][2] < -0.1 : verticals[j][i][2] > 0.1) return;
      quad(at(i, j, z), at(i + up, j + !up, z), at(i + 1, j + 1, z), at(i + !up, j + up, z), color, block);
    };
    for (let j = 0; j < rows.angles.length - 1; j++) {
      for (let i = 0; i < columns.angles.length - 1; i++) level(i, j, model.heights[0], true, FLOOR, -1);
    }
    surface.blocks.forEach((block, index) => {
      const [column, row] = model.indices(block);
      const [west, east] = [columns.first[column], columns.first[column + 1]];
      const [south, north] = [rows.first[row], rows.first[row + 1]];
      const [low, high] = [model.floor(block), model.floor(block + model.columns)];
      const [faces, tint] = [surface.faces[index], this.tintOf(block, view)];
      const wall = (i, j, k, l, light) =>
        quad(at(i, j, low), at(k, l, low), at(k, l, high), at(i, j, high), this.tints[light][tint], block);
      for (let i = west; i < east; i++) {
        if (faces & SOUTH) wall(i, south, i + 1, south, 1);
        if (faces & NORTH) wall(i + 1, north, i, north, 1);
      }
      for (let j = south; j < north; j++) {
        if (faces & EAST) wall(east, j, east, j + 1, 0);
        if (faces & WEST) wall(west, j + 1, west, j, 0);
        for (let i = west; i < east; i++) {
          if (faces & TOP) level(i, j, high, true, this.tints[2][tint], block);
          if (faces & BOTTOM) level(i, j, low, false, this.tints[2][tint], block);
        }
      }
    });
  }

  // Drawn only if it faces the eye.
  triangle(a, b, c, color, block) {
    const [ux, uy, vx, vy] = [b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]];
    const area = ux * vy - uy * vx;
    if (area > -1e-9) return;
    const { width, height, colors, depths, blocks } = this.raster;
    const left = Math.max(0, Math.ceil(Math.min(a[0], b[0], c[0]) - 0.5));
    const right = Math.min(width - 1, Math.max(a[0], b[0], c[0]) - 0.5);
    const bottom = Math.min(height - 1, Math.max(a[1], b[1], c[1]) - 0.5);
    for (let y = Math.max(0, Math.ceil(Math.min(a[1], b[1], c[1]) - 0.5)); y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const s = ((x + 0.5 - a[0]) * vy - (y + 0.5 - a[1]) * vx) / area;
        const t = ((y + 0.5 - a[1]) * ux - (x + 0.5 - a[0]) * uy) / area;
        if (s < -1e-6 || t < -1e-6 || s + t > 1 + 1e-6) continue;
        const depth = a[2] + s * (b[2] - a[2]) + t * (c[2] - a[2]);
        const pixel = y * width + x;
        if (depth <= depths[pixel]) continue;
        depths[pixel] = depth;
        colors[pixel] = color;
        blocks[pixel] = block;
      }
    }
  }

  // A labelled graticule on the model's top, and heights at its leftmost corner.
  drawAxes() {
    const { pen, camera, model, box } = this;
    const [starts, top] = [[model.easting[0], model.northing[0]], model.heights[1]];
    const labels = [];
    [pen.strokeStyle, pen.lineWidth] = ["#5b667566", 0.7];
    ["EW", "NS"].forEach((sides, axis) => {
      const span = box[axis][1];
      const [low, high] = [starts[axis], starts[axis] + span];
      const values = span > 100 ? steps(-720, 720, 48).filter((at) => at >= low && at <= high) : ticks(low, high, 5);
      for (const value of [low, high, ...values]) {
        if (!axis && this.round && !values.includes(value)) continue;
        const line = steps(...box[1 - axis], 120).map((other) =>
          axis ? camera.project(other, value - low, top) : camera.project(value - low, other, top),
        );
        this.strokeBroken(line);
        if (!values.includes(value) || (axis && Math.abs(value) === 90)) continue;
        const angle = value - 360 * Math.round(value / 360);
        const text = `${round(Math.abs(angle), 6)}°${angle % 180 ? sides[Number(angle < 0)] : ""}`;
        const [closed, atPole] = axis ? [this.round, []] : [model.y.at(-1) > 120, [model.northing[0] < -89, model.northing.at(-1) > 89]];
        const places = closed ? (axis ? line : [line[60]]) : [line[0], line.at(-1)].filter((_, k) => !atPole[k]);
        labels.push([text, places.filter(([x]) => !isNaN(x)).sort((a, b) => b[2] - a[2])[0], "center"]);
      }
    });
    if (!this.round) {
      const corners = box[0].flatMap((x) => box[1].map((y) => (z) => camera.at(camera.towards(x, y), z)));
      const [corner] = corners.sort((a, b) => a(top)[0] - b(top)[0]);
      const [foot, head] = model.heights.map(corner);
      const length = Math.hypot(head[0] - foot[0], head[1] - foot[1]);
      this.strokeBroken([foot, head]);
      for (const z of length < 25 ? [] : ticks(...model.heights, Math.max(2, length / 30))) {
        labels.unshift([`${round(z / 1000, 6)} km –`, corner(z), "right"]);
      }
    }
    this.write(labels);
  }

  // Each label that has a place and keeps clear of those before it.
  write(labels) {
    const { pen } = this;
    const taken = [];
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["#1d2530", "#fff", 2.5, "round"];
    for (const [text, place, align] of labels) {
      if (!place || taken.some(([x, y]) => Math.abs(x - place[0]) < 38 && Math.abs(y - place[1]) < 12)) continue;
      taken.push(place);
      pen.textAlign = align;
      pen.strokeText(text, place[0], place[1]);
      pen.fillText(text, place[0], place[1]);
    }
    pen.textAlign = "center";
  }
}
