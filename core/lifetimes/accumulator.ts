import { typeName } from '../class-name.js';
import { markUnserializable } from '../codec/unserializable.js';
import { LambdaRddError } from '../errors.js';
import { Recent } from '../recent.js';
import { currentTask, type TaskScope } from '../task-scope.js';
import { copierOf, synchronous } from '../values.js';
import { uniqueId } from './unique-id.js';

/** How a custom accumulator grows. Either function may change its first argument and return it. */
export interface AccumulatorFunctions<Value, Item = Value> {
  add(total: Value, item: Item): Value;
  merge(total: Value, other: Value): Value;
}

type Growth = 'sum' | 'collection' | AccumulatorFunctions<unknown, unknown>;

interface AccumulatorState {
  id: string;
  zero: unknown;
  growth: Growth;
}

function addNumber(total: number, item: number): number {
  if (typeof item === typeof total) return total + item;
  throw new LambdaRddError(
    'INVALID_ARGUMENT',
    `This accumulator adds ${typeof total}s, but got ${typeName(item)}. ` +
      'For other values use sc.collectionAccumulator() or sc.accumulator(zero, { add, merge }).',
  );
}

function append(total: unknown[], items: unknown[]): unknown[] {
  for (const item of items) total.push(item);
  return total;
}

const BUILT_IN: Record<'sum' | 'collection', AccumulatorFunctions<unknown, unknown>> = {
  sum: { add: addNumber, merge: addNumber },
  collection: { add: (total: unknown[], item) => append(total, [item]), merge: append },
};

/** A slice of spread rows lists what it adds to a sum, since fractions that are added in another order give another total. */
function addAddend(addends: number[], item: number): number[] {
  const last = addends.length - 1;
  const sum = addNumber(addends[last], item);
  if (typeof item === 'bigint' || [addends[last], item, sum].every(Number.isSafeInteger)) addends[last] = sum;
  else addends.push(item);
  return addends;
}

/** An executor's latest copy of each. */
const copies = new Recent<Accumulator>(1000);
const onDriver = new Map<string, WeakRef<Accumulator<unknown>>>();
const forget = new FinalizationRegistry<string>(id => onDriver.delete(id));

/** A variable that tasks add to and the driver reads. Each partition counts once per job. */
export class Accumulator<Value = unknown, Item = Value> {
  readonly #state: AccumulatorState;
  readonly #functions: AccumulatorFunctions<unknown, unknown>;
  readonly #zero: () => unknown;
  /** Missing in an executor's copy. */
  #total: { value: unknown } | undefined;
  /** Of the task that this copy was made for. It fires if that task fails. */
  readonly #signal = currentTask()?.signal;

  private constructor(state: AccumulatorState) {
    this.#zero = copierOf(state.zero);
    this.#state = { ...state, zero: this.#zero() };
    this.#functions = typeof state.growth === 'string' ? BUILT_IN[state.growth] : state.growth;
  }

  /** @internal */
  static create<Value, Item>(zero: unknown, growth: Growth): Accumulator<Value, Item> {
    const accumulator = new Accumulator<Value, Item>({ id: uniqueId(), zero, growth });
    accumulator.reset();
    onDriver.set(accumulator.id, new WeakRef(accumulator));
    forget.register(accumulator, accumulator.id);
    return accumulator;
  }

  /** @internal */
  static fromWire(state: unknown): Accumulator {
    const accumulator = new Accumulator<unknown, unknown>(state as AccumulatorState);
    return copies.set(accumulator.id, accumulator);
  }

  /** @internal Counts what a slice of the running partition added, as if this task had. Its code must be revived. */
  static takeIn(id: string, part: unknown): void {
    const task = currentTask() as TaskScope;
    const accumulator = copies.get(id);
    if (!accumulator) throw new Error('A slice added to an accumulator that its partition lacks');
    const total = task.accumulated.get(id);
    if (accumulator.#state.growth === 'sum') for (const addend of part as unknown[]) accumulator.#addIn(task, addend);
    else
      task.accumulated.set(
        id,
        total === undefined ? part : checked(accumulator.#functions.merge(total, part), 'merge'),
      );
  }

  /** @internal Merges what a partition added into the driver's accumulator, if anyone can still read it. */
  static mergeInto(id: string, part: unknown): void {
    const accumulator = onDriver.get(id)?.deref();
    if (!accumulator) return;
    const merged = accumulator.#functions.merge(accumulator.value, part);
    accumulator.#total = { value: checked(merged, 'merge') };
  }

  /** @internal */
  get id(): string {
    return this.#state.id;
  }

  /** @internal */
  toWire(): unknown {
    return this.#state;
  }

  /** Adds an item, in a task or on the driver. */
  add(item: Item): void {
    if (this.#total) {
      this.#total.value = checked(this.#functions.add(this.#total.value, item), 'add');
      return;
    }
    const task = currentTask();
    // What a failed task left running must not count for the next one.
    if (this.#signal?.aborted && task?.leftovers.areRunning()) return;
    if (task) this.#addIn(task, item);
  }

  /** The total so far. Only the driver can read it. */
  get value(): Value {
    if (this.#total) return this.#total.value as Value;
    throw new LambdaRddError(
      'INVALID_USE',
      "An accumulator's value can't be read in a task: tasks only add to it. Read .value on the driver, after the action.",
    );
  }

  /** Goes back to the first value. Only the driver can do so. */
  reset(): void {
    if (currentTask()) throw new LambdaRddError('INVALID_USE', 'An accumulator can be reset only on the driver.');
    this.#total = { value: this.#zero() };
  }

  #addIn({ accumulated, isSlice }: TaskScope, item: unknown): void {
    const total = accumulated.get(this.id);
    if (isSlice && this.#state.growth === 'sum')
      accumulated.set(this.id, addAddend((total ?? [this.#startOfTask()]) as number[], item as number));
    else accumulated.set(this.id, checked(this.#functions.add(total ?? this.#startOfTask(), item), 'add'));
  }

  #startOfTask(): unknown {
    // A sum may start anywhere on the driver, and that start must count only once.
    if (this.#state.growth === 'sum') return typeof this.#state.zero === 'bigint' ? 0n : 0;
    return this.#zero();
  }
}

markUnserializable(Accumulator, 'handle', 'an accumulator');

function checked(total: unknown, name: 'add' | 'merge'): unknown {
  if (typeof total === 'number') return total;
  if (total === undefined) {
    throw new LambdaRddError('INVALID_USE', `An accumulator's ${name} returned nothing. Return the new total.`);
  }
  return synchronous(total, `An accumulator's ${name}`);
}
