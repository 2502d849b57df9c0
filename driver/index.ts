export { type ErrorCode, LambdaRddError, NotSerializableError, TaskFailedError } from '../core/errors.js';
