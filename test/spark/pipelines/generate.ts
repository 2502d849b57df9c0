import { chooser } from '../../support/chooser.js';
import { actions } from './actions.js';
import { Draft, INPUTS } from './draft.js';
import { transformations } from './transformations.js';

const MAX_PARTITIONS = 8;

/** Undefined when the choices led to a step that has no shared result. */
function tryPipeline(random, input, method, actionName) {
  const draft = new Draft(random, input);
  const names = Array.from({ length: random.below(3) }, () => random.pick(Object.keys(transformations)));
  names.splice(random.below(names.length + 1), 0, method);
  if (!names.every(name => transformations[name](draft)) || draft.partitions > MAX_PARTITIONS) return undefined;
  const action = actions[actionName](draft);
  if (!action) return undefined;
  const { steps, partitions, placed, order, traits } = draft;
  return { steps, action, shared: { partitions, placed, order }, traits: [...traits] };
}

/** Takes the transformations, the actions and the kinds of input in turn, and leaves the rest to the seed. */
export function generatePipelines(seed, count) {
  const random = chooser(seed);
  const inputs = [...INPUTS, 'even', 'skewed'];
  const names = Object.keys(transformations);
  // What a join does depends on which side is the smaller and which keys each lacks, so joins get more turns.
  const joins = names.filter(name => /join|subtract|cogroup/i.test(name));
  const methods = [...names, ...joins, ...joins];
  const actionNames = Object.keys(actions);
  return Array.from({ length: count }, (_, at) => {
    const round = Math.floor(at / actionNames.length);
    const input = inputs[(at + round) % inputs.length];
    // Some transformations leave too little defined for some actions.
    for (let tries = 0; ; tries++) {
      const method = tries < 200 ? methods[at % methods.length] : random.pick(methods);
      const pipeline = tryPipeline(random, input, method, actionNames[at % actionNames.length]);
      if (pipeline) return pipeline;
    }
  });
}
