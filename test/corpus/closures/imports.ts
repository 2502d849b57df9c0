import { section } from '../harness.js';
import { geometry, Circle as Round, triple } from '../modules/barrel.js';
import legacy from '../modules/callable.cjs';
import { ping } from '../modules/cycle/ping.js';
import { pong } from '../modules/cycle/pong.js';
import shout from '../modules/default-function.js';
import '../modules/installs-plugin.js';
import { viaLeft } from '../modules/left.js';
import { bump, count, reset } from '../modules/live.js';
import * as maths from '../modules/maths.js';
import { adder, Colour, makeSecret, multiplier, NOTHING, plugins, registry, square, TAG } from '../modules/maths.js';
import { viaRight } from '../modules/right.js';
import { Circle, Shape } from '../modules/shapes.js';
import units from '../modules/units.cjs';
import { sharedLimit, withinLimit } from './other-driver-file.js';

section('imports', {
  'a named function': () => x => square(x) + 1,
  'an imported function as the callback': () => square,
  'a default export': () => x => shout(`row ${x}`),
  'a namespace member': () => x => maths.square(maths.LIMIT + x),
  'a computed namespace member': () => {
    const name = 'square';
    return x => maths[name](x);
  },
  'a namespace in a variable': () => {
    const tools = { maths };
    return x => tools.maths.square(x);
  },
  're-exports': () => x => [triple(x), Round === Circle, geometry.Shape === Shape],
  'a live binding': () => x => {
    reset();
    bump(x);
    bump(x);
    return count;
  },
  'an alias of an exported object': () => {
    const alias = registry;
    return () => alias === maths.registry;
  },
  'an export inside a captured object': () => {
    const options = { stores: [registry] };
    return () => options.stores[0] === registry;
  },
  'an exported symbol': () => {
    const tagged = { [TAG]: 'yes' };
    return () => tagged[maths.TAG];
  },
  'an exported sentinel': () => {
    const results = [NOTHING, {}, NOTHING];
    return x => maths.isNothing(results[x - 1]);
  },
  'a frozen table': () => x => Object.keys(Colour)[x - 1],
  'one module through two others': () => () => viaLeft() === viaRight(),
  'an import cycle': () => x => [ping(x), pong(x)],
  'a module loaded for its effect on another': () => async x => {
    await import('../modules/installs-plugin.js');
    return plugins.negate(x);
  },
  "a module's class": () => x => new Circle(x),
  "a captured instance of a module's class": () => {
    const circle = new Circle(2);
    return x => [circle.area() * x, circle instanceof Shape];
  },
  "a subclass of a module's class": () => {
    class Ring extends Circle {
      area() {
        return super.area() / 2;
      }
    }
    return x => [new Ring(x).describe(), new Ring(x)];
  },
  'results of a class that the module keeps to itself': () => x => makeSecret(x),
  'a captured instance of such a class': () => {
    const secret = makeSecret(4);
    return x => secret.reveal() + x;
  },
  'a closure that a module made': () => multiplier(6),
  "a module's closure over its own top level": () => {
    const add = adder(5);
    return x => [add(x), add.owner() === registry];
  },
  "a module's closure over a driver's": () => {
    const k = 3;
    return maths.twice(x => x * k);
  },
  'a dynamic import of a loaded module': () => async () => (await import('../modules/maths.js')).square(5),
  'a dynamic import of a new module': () => async x => (await import('../modules/on-demand.js')).describe(x),
  "a module's own dynamic import": () => x => maths.describeLater(x),
  'a CommonJS object': () => x => units.toMetres(x, 'km'),
  'a CommonJS function': () => x => [legacy(x), legacy.version],
  'a member of a CommonJS module in a variable': () => {
    const { toMetres, factors } = units;
    return x => [toMetres(x, 'mm'), factors === units.factors];
  },
  'an import from other driver code': () => {
    sharedLimit.value = 2;
    return x => [withinLimit(x), sharedLimit.value];
  },
});
