import type { ClassTable } from './class-table.js';
import { Encoder } from './encoder.js';
import { HEADER_BYTES, sealFrame } from './frame.js';
import { Refusal } from './parts.js';
import { explainRefusal } from './refusal.js';
import { SeenObjects } from './seen-objects.js';
import * as Tag from './tags.js';

const isScalar = (value: unknown) => typeof value === 'string' || typeof value === 'number';

/** Encodes rows into frames. It is cheap to create, and holds no reference to the rows that it has written. */
export class RowWriter {
  private readonly encoder: Encoder;
  private rows = 0;

  constructor(classes: ClassTable) {
    this.encoder = new Encoder(classes);
  }

  /** The size of the rows written since the last `finish`. */
  get sizeBytes(): number {
    return this.encoder.position - HEADER_BYTES;
  }

  get rowCount(): number {
    return this.rows;
  }

  /** Encodes the row at once. If it throws, the frame stays as it was. */
  write(row: unknown): void {
    if (isScalar(row)) this.encoder.value(row, 0);
    else this.writeGraph(false, undefined, row);
    this.rows++;
  }

  /** The same as `write([key, value])`, and quicker. */
  writePair(key: unknown, value: unknown): void {
    if (isScalar(key) && isScalar(value)) {
      this.encoder.byte(Tag.PAIR);
      this.encoder.value(key, 1);
      this.encoder.value(value, 1);
    } else this.writeGraph(true, key, value);
    this.rows++;
  }

  private writeGraph(isPair: boolean, key: unknown, value: unknown): void {
    const { encoder } = this;
    const { position } = encoder;
    const shapeCount = encoder.shapes.length;
    const classCount = encoder.prototypes.length;
    const seen = SeenObjects.borrow();
    encoder.seen = seen;
    try {
      if (isPair) {
        seen.skip();
        encoder.byte(Tag.PAIR);
        encoder.value(key, 1);
      }
      encoder.value(value, isPair ? 1 : 0);
    } catch (error) {
      encoder.position = position;
      encoder.shapes.length = shapeCount;
      encoder.prototypes.length = classCount;
      throw error instanceof Refusal ? explainRefusal(error, isPair ? [key, value] : value) : error;
    } finally {
      seen.giveBack();
    }
  }

  /** Returns one self-contained frame, and starts the next. */
  finish(): Uint8Array {
    const { encoder } = this;
    const bytes = encoder.take();
    sealFrame({ bytes, rowCount: this.rows, hasReferences: encoder.hasReferences });
    this.rows = 0;
    encoder.hasReferences = false;
    encoder.shapes.length = 0;
    encoder.prototypes.length = 0;
    return bytes;
  }
}
