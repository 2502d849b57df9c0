/** Why a field or a record gives no value. It is returned, not thrown, as a file may hold millions. */
export class CsvRefusal {
  readonly why: string;

  constructor(why: string) {
    this.why = why;
  }
}
