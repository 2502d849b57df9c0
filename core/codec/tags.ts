// The first byte of each value. Users' files hold these numbers: see docs/formats.md, and never reuse one.

/** Tags below this are the integers themselves. */
export const SMALL_INT_END = 0x60;
export const UNDEFINED = 0x60;
export const NULL = 0x61;
export const FALSE = 0x62;
export const TRUE = 0x63;
export const UINT16 = 0x64;
export const INT32 = 0x65;
export const DOUBLE = 0x66;
export const BIGINT = 0x67;
export const LATIN1 = 0x68;
export const UTF8 = 0x69;
export const UTF16 = 0x6a;
export const REGISTERED_SYMBOL = 0x6b;
export const WELL_KNOWN_SYMBOL = 0x6c;
export const REFERENCE = 0x6d;
export const PAIR = 0x6e;
export const ARRAY = 0x6f;
export const DOUBLES = 0x70;
export const SHAPED = 0x71;
export const DATE = 0x72;
export const GENERAL = 0x73;
/** Only in the head of a general value. */
export const BYTES = 0x74;
/** The class that an instance holds in a field called `constructor`. */
export const CONSTRUCTOR = 0x75;
/** Tags from here up are Latin-1 strings, with their length in the low seven bits. */
export const SHORT_STRING = 0x80;

// How a value names its class.
export const NO_PROTOTYPE = 0;
export const NEW_CLASS = 1;
export const builtInClass = (position: number): number => 2 + position * 2;
export const knownClass = (index: number): number => 3 + index * 2;
