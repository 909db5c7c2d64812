// The CTCRW's Kalman filter on one axis, and stage two. tests/site checks both against movecore.
const Inference = (() => {
  const { range } = Movable;
  const FLAT = 1e6; // the variance of the first position
  const Z = 1.959964; // sds in half of a 95% interval

  const thinned = (values) => values.filter((_, j) => j % 5 === 0);
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);
  const apply = (A, v) => A.map((row) => dot(row, v));
  const plus = (a, b, factor = 1) => a.map((value, i) => value + factor * b[i]);
  const added = (A, B, factor = 1) => A.map((row, i) => plus(row, B[i], factor));
  const timesTransposed = (A, B) => A.map((row) => apply(B, row));
  const sandwich = (A, P) => timesTransposed(timesTransposed(A, P), A); // A P A', for symmetric P

  function cholesky(A) {
    const L = A.map((row) => row.map(() => 0));
    for (const i of range(A.length)) {
      for (const j of range(i + 1)) {
        const left = A[i][j] - dot(L[i], L[j]);
        L[i][j] = i === j ? Math.sqrt(Math.max(left, 1e-300)) : left / L[j][j];
      }
    }
    return L;
  }

  // The x for which L x = b, if L is lower triangular.
  function forward(L, b) {
    const x = b.map(() => 0);
    for (const i of range(b.length)) x[i] = (b[i] - dot(L[i], x)) / L[i][i];
    return x;
  }

  function transition({ gamma, sigma, step }) {
    const kept = Math.exp(-gamma * step);
    const carry = (1 - kept) / gamma;
    const ofPosition = (step - carry - (gamma * carry ** 2) / 2) / gamma ** 2;
    const V = [
      [ofPosition, carry ** 2 / 2],
      [carry ** 2 / 2, (carry * (1 + kept)) / 2],
    ];
    const F = [
      [1, carry],
      [0, kept],
    ];
    return { F, V: V.map((row) => row.map((value) => sigma ** 2 * value)) };
  }

  function update({ mean, cov }, fix, variance) {
    const gain = cov[0].map((value) => value / (cov[0][0] + variance));
    return {
      mean: plus(mean, gain, fix - mean[0]),
      cov: cov.map((row, i) => plus(row, cov[0], -gain[i])),
      gain: gain[0],
    };
  }

  // A Student t error is a normal one whose variance is divided by a weight. The weight is set to
  // its expected value given the updated position, until the two agree (variational Bayes).
  function weigh(prediction, fix, variance, degrees) {
    let weight = 1;
    for (let round = 0; round < 500; round++) {
      const { mean, cov } = update(prediction, fix, variance / weight);
      weight = (degrees + 1) / (degrees + ((fix - mean[0]) ** 2 + cov[0][0]) / variance);
    }
    return weight;
  }

  // `fixes` has an entry for each grid point, which is null where there is no fix.
  function filter(fixes, model) {
    const { F, V } = transition(model);
    const variance = model.sigma_s ** 2;
    const cov = [
      [FLAT, 0],
      [0, model.sigma ** 2 / (2 * model.gamma)],
    ];
    let predicted = { mean: [0, 0], cov };
    return fixes.map((fix, j) => {
      const node = { predicted, filtered: predicted, weight: 1 };
      if (fix !== null) {
        if (model.degrees && j > 0) node.weight = weigh(predicted, fix, variance, model.degrees);
        node.filtered = update(predicted, fix, variance / node.weight);
      }
      const { mean, cov } = node.filtered;
      predicted = { mean: apply(F, mean), cov: added(sandwich(F, cov), V) };
      return node;
    });
  }

  // Given the next state x, state j is normal, with mean shift + gain x and covariance cov.
  function backwardSteps(nodes, model) {
    const { F } = transition(model);
    return nodes.map(({ filtered }, j) => {
      const next = nodes[j + 1]?.predicted;
      if (!next) return { shift: filtered.mean, gain: added(F, F, -1), cov: filtered.cov };
      const [[a, b], [, d]] = next.cov;
      const inverse = [
        [d, -b],
        [-b, a],
      ].map((row) => row.map((value) => value / (a * d - b * b)));
      const gain = timesTransposed(timesTransposed(filtered.cov, F), inverse);
      const shift = plus(filtered.mean, apply(gain, next.mean), -1);
      return { shift, gain, cov: added(filtered.cov, sandwich(gain, next.cov), -1) };
    });
  }

  function smooth(steps) {
    let later = { mean: [0, 0], cov: steps.at(-1).cov };
    const back = ({ shift, gain, cov }) => {
      const mean = plus(shift, apply(gain, later.mean));
      return (later = { mean, cov: added(cov, sandwich(gain, later.cov)) });
    };
    return steps.toReversed().map(back).reverse();
  }

  // Positions along `count` paths.
  function sample(steps, count, normal) {
    const backwards = steps.toReversed().map((step) => ({ ...step, root: cholesky(step.cov) }));
    return range(count).map(() => {
      let state = [0, 0];
      const back = ({ shift, gain, root }) => {
        state = plus(plus(shift, apply(gain, state)), apply(root, [normal(), normal()]));
        return state[0];
      };
      return backwards.map(back).reverse();
    });
  }

  // Clamped cubic B-splines with even knots at `count` even times, by the Cox-de Boor recursion.
  function splines(count, nBasis) {
    const knot = (i) => Movable.clamp((i - 3) / (nBasis - 3), [0, 1]);
    function value(i, degree, x) {
      if (degree === 0) return Number(knot(i) <= x && x < knot(i + 1));
      const rise = (k) => (x - knot(k)) / (knot(k + degree) - knot(k) || 1);
      return rise(i) * value(i, degree - 1, x) + (1 - rise(i + 1)) * value(i + 1, degree - 1, x);
    }
    return range(count).map((j) => range(nBasis).map((i) => value(i, 3, j / (count - 1 + 1e-9))));
  }

  // The sums of squares and products for the regression y + gamma z = X alpha + sigma_v e.
  function reduce(path, basis, step) {
    const zero = basis[0].map(() => 0);
    const sums = { XX: zero.map(() => zero), Xy: zero, Xz: zero, yy: 0, yz: 0, zz: 0, n: 0 };
    const root = Math.sqrt(step);
    for (const j of range(path.length - 2)) {
      const [here, next, after] = path.slice(j, j + 3);
      const toward = here.map((value) => -value / Math.hypot(...here));
      const z = plus(next, here, -1).map((value) => value / root);
      const y = plus(plus(after, here), next, -2).map((value) => value / step / root);
      sums.XX = sums.XX.map((row, i) => plus(row, basis[j], step * basis[j][i]));
      sums.Xy = plus(sums.Xy, basis[j], root * dot(toward, y));
      sums.Xz = plus(sums.Xz, basis[j], root * dot(toward, z));
      sums.yy += dot(y, y);
      sums.yz += dot(y, z);
      sums.zz += dot(z, z);
      sums.n += 2;
    }
    return sums;
  }

  // The mean and sd of the pull toward the origin given one path, at the thinned grid points.
  // The friction is tied to the forcing, which is taken at its posterior mode.
  function pull(path, basis, model) {
    const { XX, Xy, Xz, yy, yz, zz, n } = reduce(path, basis, model.step);
    function given(sigma) {
      const prior = (i, j) => (i === j) / model.sigma_alpha ** 2;
      const L = cholesky(XX.map((row, i) => row.map((v, j) => v / sigma ** 2 + prior(i, j))));
      const scaled = forward(
        L,
        plus(Xy, Xz, sigma).map((value) => value / sigma ** 2),
      );
      const squares = yy / sigma ** 2 + (2 * yz) / sigma + zz - dot(scaled, scaled);
      const logRoot = sum(L.map((row, i) => Math.log(row[i])));
      return { L, scaled, sigma, height: -n * Math.log(sigma) - logRoot - squares / 2 };
    }
    let best = given(Math.sqrt(yy / n));
    for (let stride = 2; stride > 1e-3; stride *= 0.6) {
      const rivals = [-stride, stride].map((change) => given(best.sigma * Math.exp(change)));
      for (const rival of rivals) if (rival.height > best.height) best = rival;
    }
    const rows = thinned(basis).map((row) => forward(best.L, row));
    return {
      mean: rows.map((row) => dot(row, best.scaled)),
      sd: rows.map((row) => Math.hypot(...row)),
      forcing: best.sigma,
    };
  }

  // The normal distribution function, to within 0.0002.
  const below = (z) => 1 / (1 + Math.exp(-z * (1.5976 + 0.070566 * z * z)));

  // The median and 95% band of an equal mixture of normal curves, by bisection.
  function pool(curves) {
    const quantile = (share) =>
      curves[0].mean.map((_, i) => {
        const ends = curves.flatMap(({ mean, sd }) => [mean[i] - Z * sd[i], mean[i] + Z * sd[i]]);
        let [low, high] = [Math.min(...ends), Math.max(...ends)];
        for (let round = 0; round < 14; round++) {
          const middle = (low + high) / 2;
          const mass = sum(curves.map(({ mean, sd }) => below((middle - mean[i]) / sd[i])));
          [low, high] = mass < share * curves.length ? [middle, high] : [low, middle];
        }
        return (low + high) / 2;
      });
    return { lower: quantile(0.025), median: quantile(0.5), upper: quantile(0.975) };
  }

  return { Z, sum, thinned, filter, backwardSteps, smooth, sample, splines, pull, pool };
})();
