// Selects among a stored cloud of imitated runs. Users' text is only ever set as textContent.
(() => {
  "use strict";
  const FEWEST = 30; // With fewer points, a deviation may be off by over a quarter.
  const STEPS = 65535;
  const BINS = 36;
  const MOST_GROUPS = 6;
  const Z = 1.96;
  const ORDERED = ["#56b4e9", "#0072b2", "#07305c"];
  const UNORDERED = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8795a3"];

  const section = document.getElementById("explore");
  const part = (name) => document.getElementById(`explore-${name}`);
  const data = JSON.parse(part("data").textContent);
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const sorted = (values) => Float64Array.from(values).sort();
  const quantile = (ordered, share) => ordered[Math.round(share * (ordered.length - 1))];

  function unpacked({ low, high, logarithmic, steps, levels }) {
    const bytes = atob(steps);
    return Array.from({ length: bytes.length / 2 }, (_, k) => {
      const share = (bytes.charCodeAt(2 * k) + 256 * bytes.charCodeAt(2 * k + 1)) / STEPS;
      const value = logarithmic ? low ** (1 - share) * high ** share : low * (1 - share) + high * share;
      return levels ? levels[Math.round(value)] : value;
    });
  }

  /** A value with the digits that show a change of `step`. */
  function rounded(value, step) {
    const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1;
    return digits < 1 ? 0 : Number(value.toPrecision(Math.min(digits || 1, 15)));
  }

  function written(value) {
    const size = Math.abs(value);
    if (size && (size < 1e-4 || size >= 1e7)) return value.toExponential().replace("+", "");
    return value.toLocaleString("en", { maximumSignificantDigits: 15 });
  }

  /** A value as text, down to the digit of `step` even if that is a zero. */
  function fixed(value, step) {
    const decimals = -Math.floor(Math.log10(step));
    if (!(decimals > 0 && decimals < 7)) return written(rounded(value, step));
    return rounded(value, step).toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  }

  const twoDigits = (value) => written(Number(value.toPrecision(2)));

  function add(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  // A control says which points it `holds`, and splits some points into `groups` to colour.

  function labelControl(fieldset, values) {
    const boxes = [...fieldset.querySelectorAll("input")];
    const codes = values.map(Math.round);
    return {
      holds: (k) => boxes[codes[k]].checked,
      reset: () => boxes.forEach((box) => (box.checked = true)),
      groups(points) {
        const groups = boxes
          .map((box, code) => ({ name: box.parentNode.textContent.trim(), points: points.filter((k) => codes[k] === code) }))
          .filter((group) => group.points.length);
        if (groups.length > MOST_GROUPS) {
          const rest = groups.splice(MOST_GROUPS - 1);
          groups.push({ name: `${rest.length} others`, points: rest.flatMap((group) => group.points) });
        }
        return groups.map((group, place) => ({ ...group, colour: UNORDERED[place] }));
      },
    };
  }

  function rangeControl(fieldset, values, { low, high, logarithmic }) {
    const [fields, sliders] = ["number", "range"].map((type) => [...fieldset.querySelectorAll(`[type=${type}]`)]);
    const ordered = sorted(values);
    const at = (percent) => quantile(ordered, percent / 100);
    // The sliders go by percentiles, so that each step holds as many points.
    const stop = (percent) => {
      const step = at(Math.min(percent + 1, 100)) - at(Math.max(percent - 1, 0));
      return rounded(at(percent), (step || at(100) - at(0)) / 2);
    };
    const ends = [-Infinity, Infinity];
    // Packing has moved each value by up to half a step, and a whole number may lie on an end.
    const slack = (value) => (logarithmic ? value * Math.log(high / low) : high - low) / (2 * STEPS);
    function slide(side) {
      const percent = sliders[side].valueAsNumber;
      fields[side].value = Math.abs(stop(percent)) < 1e7 ? stop(percent) : written(stop(percent));
      sliders[side].setAttribute("aria-valuetext", fields[side].value);
      ends[side] = percent === 100 * side ? (side ? Infinity : -Infinity) : stop(percent);
    }
    for (const side of [0, 1]) {
      sliders[side].addEventListener("input", () => {
        const other = sliders[1 - side].valueAsNumber + (side ? 1 : -1);
        sliders[side].value = (side ? Math.max : Math.min)(sliders[side].valueAsNumber, other);
        slide(side);
      });
      fields[side].addEventListener("input", () => {
        const typed = fields[side].valueAsNumber;
        ends[side] = Number.isNaN(typed) ? (side ? Infinity : -Infinity) : typed;
        sliders[side].value = (100 * ordered.filter((value) => value < ends[side]).length) / ordered.length;
        sliders[side].setAttribute("aria-valuetext", fields[side].value);
      });
    }
    return {
      holds: (k) => ends[0] <= values[k] + slack(values[k]) && values[k] - slack(values[k]) <= ends[1],
      reset: () => sliders.forEach((slider, side) => ((slider.value = 100 * side), slide(side))),
      groups(points) {
        const own = sorted(points.map((k) => values[k]));
        const thirds = [1 / 3, 2 / 3].map((share) => quantile(own, share));
        const cuts = thirds.map((cut) => rounded(cut, (thirds[1] - thirds[0]) / 10 || Math.abs(cut) / 1e3));
        const [low, high] = cuts.map(written);
        return [`up to ${low}`, `${low} to ${high}`, `over ${high}`].map((name, third) => ({
          name,
          colour: ORDERED[third],
          points: points.filter((k) => cuts.filter((cut) => values[k] > cut).length === third),
        }));
      },
    };
  }

  function moments(values) {
    const mean = sum(values) / values.length;
    const size = Math.max(...values.map((value) => Math.abs(value - mean))) || 1;
    const squares = sum(values.map((value) => ((value - mean) / size) ** 2));
    return [mean, size * Math.sqrt(squares / (values.length - 1))];
  }

  /** A share of the points, with Wilson's interval. */
  function chance(count, points) {
    const middle = (count + Z ** 2 / 2) / (points + Z ** 2);
    const reach = (Z * Math.sqrt((count * (points - count)) / points + Z ** 2 / 4)) / (points + Z ** 2);
    const shown = (p) => (p > 0.9 ? written(Number((1 - (1 - p).toPrecision(2)).toFixed(6))) : twoDigits(p));
    if (count === 0) return [`under ${shown(middle + reach)}`, "no point"];
    if (count === points) return [`over ${shown(middle - reach)}`, "every point"];
    return [shown(count / points), `(${shown(middle - reach)} to ${shown(middle + reach)})`];
  }

  function showNumbers(output, rows) {
    const table = part("numbers");
    table.replaceChildren();
    const head = table.createTHead().insertRow();
    const limits = output.limits.map((limit) => `Chance of ${limit.event}`);
    for (const title of ["", "Points", "Mean", "Deviation", ...limits]) add(head, title ? "th" : "td", title);
    const body = table.createTBody();
    for (const { name, colour, points } of rows) {
      const row = body.insertRow();
      const heading = add(row, "th", "", "name");
      if (colour) add(heading, "i", "", "key").style.background = colour;
      heading.append(name);
      const cell = (text, doubt) => add(add(row, "td", text), "span", doubt);
      cell(written(points.length));
      if (points.length < FEWEST) {
        add(row, "td", "too few points").colSpan = 2 + limits.length;
        continue;
      }
      const values = points.map((k) => output.values[k]);
      const [mean, deviation] = moments(values);
      const error = (Z * deviation) / Math.sqrt(points.length);
      const step = error / 3 || Math.abs(mean) / 1e4;
      cell(fixed(mean, step), `± ${fixed(error, step)}`);
      cell(fixed(deviation, step));
      for (const { above = Infinity, below = -Infinity } of output.limits) {
        cell(...chance(values.filter((value) => value > above || value < below).length, values.length));
      }
    }
  }

  /** Round values from `low` to `high`, each with its label. Those may be logarithms. */
  function ticks(low, high, isLogarithm) {
    if (isLogarithm && high - low < 1.6) {
      return ticks(Math.exp(low), Math.exp(high)).map(([value, label]) => [Math.log(value), label]);
    }
    const between = (first, last) => Array.from({ length: last - first + 1 }, (_, k) => first + k);
    if (isLogarithm) {
      const powers = between(Math.floor(low / Math.LN10), Math.ceil(high / Math.LN10));
      const values = powers.flatMap((power) => (high - low < 5 ? [1, 2, 5] : [1]).map((own) => Number(`${own}e${power}`)));
      return values.map((value) => [Math.log(value), written(value)]).filter(([at]) => low <= at && at <= high);
    }
    const power = 10 ** Math.floor(Math.log10((high - low) / 8));
    const step = power * [1, 2, 5, 10].find((size) => size * power >= (high - low) / 8.01);
    return between(Math.ceil(low / step), Math.floor(high / step)).map((k) => [k * step, written(rounded(k * step, step))]);
  }

  function showTicks(found, at) {
    const axis = section.querySelector(".x-ticks");
    axis.replaceChildren();
    let taken = -Infinity;
    for (const [value, label] of found) {
      const tick = add(axis, "span", label);
      tick.style.left = `${at(value)}%`;
      const { left, right } = tick.getBoundingClientRect();
      if (left < taken + 8) tick.remove();
      else taken = right;
    }
  }

  function showHistogram(output, groups) {
    const limits = output.limits.map((limit) => limit.above ?? limit.below);
    const spanned = [quantile(output.ordered, 0.0005), quantile(output.ordered, 0.9995), ...limits];
    if (spanned[0] === spanned[1]) spanned.push(output.ordered[0], output.ordered.at(-1));
    const margin = (Math.max(...spanned) - Math.min(...spanned)) / (2 * BINS - 2);
    const [low, high] = [Math.min(...spanned) - margin, Math.max(...spanned) + margin];
    const at = (value) => (100 * (value - low)) / (high - low);
    const counted = (points) => {
      const counts = Array(BINS).fill(0);
      for (const k of points) counts[Math.min(Math.max(Math.floor((at(output.values[k]) * BINS) / 100), 0), BINS - 1)]++;
      return counts;
    };
    const selected = groups.flatMap((group) => group.points);
    const whole = counted(everyPoint).map((count) => (count * (selected.length || 1)) / everyPoint.length);
    const top = Math.max(...whole, ...counted(selected)) / 100;
    const svg = section.querySelector("svg");
    const draw = (className, path) => {
      const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
      shape.setAttribute("class", className);
      shape.setAttribute("d", path);
      return shape;
    };
    const outline = (counts) => `M0 100${counts.map((count) => `V${100 - count / top}h${100 / BINS}`).join("")}V100`;
    svg.replaceChildren();
    // Each group is drawn with all those below it, and then they cover its lower part.
    for (let count = groups.length; count > 0; count--) {
      const stacked = groups.slice(0, count).flatMap((group) => group.points);
      draw("selected", outline(counted(stacked))).style.fill = groups[count - 1].colour;
    }
    draw("line thin whole", outline(whole));
    const marks = section.querySelector(".marks");
    marks.replaceChildren();
    limits.forEach((limit, place) => {
      draw("line limit", `M${at(limit)} 0v100`);
      add(marks, "span", output.limits[place].event).style.left = `${at(limit)}%`;
    });
    showTicks(ticks(low, high, output.isLogarithm), at);
  }

  function update() {
    const output = outputs[part("output").selectedIndex];
    const points = everyPoint.filter((k) => controls.every((control) => control.holds(k)));
    const isEnough = points.length >= FEWEST;
    const groups = isEnough ? controls[part("colour").selectedIndex - 1]?.groups(points) : [];
    const rows = [{ name: "All", points: everyPoint }];
    if (points.length < everyPoint.length) rows.push({ name: "Selected", points });
    showHistogram(output, groups ?? [{ points, colour: ORDERED[0] }]);
    showNumbers(output, [...rows, ...(groups ?? [])]);
    part("note").textContent = output.note;
    part("status").textContent = isEnough
      ? output.caution
      : `Too few points: the selection holds ${points.length}, and it takes ${FEWEST}. Widen it.`;
  }

  function selectAll() {
    controls.forEach((control) => control.reset());
    update();
  }

  const outputs = data.outputs.map((output) => {
    const values = unpacked(output);
    return { ...output, values, ordered: sorted(values) };
  });
  const everyPoint = [...outputs[0].values.keys()];
  const controls = [...section.querySelectorAll("fieldset")].map((fieldset, j) =>
    (fieldset.querySelector(".range") ? rangeControl : labelControl)(fieldset, unpacked(data.inputs[j]), data.inputs[j]),
  );
  section.addEventListener("input", update);
  section.addEventListener("change", update);
  section.querySelector("form").addEventListener("submit", (event) => event.preventDefault());
  section.querySelector("button").addEventListener("click", selectAll);
  addEventListener("resize", update);
  for (const each of [section, document.querySelector("nav [hidden]")]) each.hidden = false;
  selectAll();
})();
