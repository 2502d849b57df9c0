// An arrow's `this`, and the identity of a variable, show only in a running frame. So the function is called, paused
// before its first statement, asked, and ended there.
import type { Debugger, InspectorNotification } from 'node:inspector';
import { inert, inertArguments } from '../../../core/sharing/inert.js';
import {
  evaluate,
  inspectFunction,
  MAILBOX,
  post,
  session,
  valuesOf,
  withMailbox,
  withObjectId,
} from '../../../core/sharing/inspector.js';
import { enableDebugger, scriptById } from './scripts.js';

// Only an evaluation with a timeout contains the termination that ends the call.
const TIMEOUT_MS = 600_000;

/** The value of an expression at the entry of a function; `undefined` if the engine won't tell. */
export function evaluateAtEntry(fn: object, expression: string): { value: unknown } | undefined {
  enableDebugger();
  const target = inspectFunction(fn).location;
  // A generator's body starts at its first next().
  const call = () => Reflect.apply(fn as () => Iterator<unknown> | undefined, inert, inertArguments)?.next?.();
  // The breakpoint is in the caller, which then steps in. One in the function itself would sit in its first default
  // value, if it has any, and be passed by.
  return withObjectId(call, (objectId, objectGroup) => {
    let found: { value: unknown } | undefined;
    let ownScriptId: string | undefined;
    const onPause = ({ params }: InspectorNotification<Debugger.PausedEventDataType>) => {
      const [{ callFrameId, location, functionLocation: at }] = params.callFrames;
      ownScriptId ??= location.scriptId;
      const hasArrived =
        location.scriptId === target?.scriptId && at?.lineNumber === target.line && at.columnNumber === target.column;
      if (!hasArrived && location.scriptId === ownScriptId) return void post('Debugger.stepInto');
      // An async function first makes its promise, which runs the hooks of AsyncLocalStorage or a test runner.
      const isInHook = /^node:internal\/(?:async|promise)_hooks$/.test(scriptById(location.scriptId)?.url ?? '');
      if (!hasArrived && isInHook) return void post('Debugger.stepOut');
      try {
        const params = { callFrameId, expression, objectGroup, silent: true };
        const reply =
          hasArrived && post<Debugger.EvaluateOnCallFrameReturnType>('Debugger.evaluateOnCallFrame', params);
        if (reply && !reply.exceptionDetails) found = { value: valuesOf([reply.result])[0] };
      } catch {
        // The function is of another context, as a test runner's own are.
      } finally {
        post('Debugger.resume', { terminateOnResume: true });
      }
    };
    const { breakpointId } = post<{ breakpointId: string }>('Debugger.setBreakpointOnFunctionCall', { objectId });
    session().on('Debugger.paused', onPause);
    post('Debugger.setSkipAllPauses', { skip: false });
    try {
      withMailbox(call, () => evaluate(`${MAILBOX}.value()`, { timeout: TIMEOUT_MS }));
    } catch {
      // The inspector reports the termination as an error.
    } finally {
      session().off('Debugger.paused', onPause);
      post('Debugger.setSkipAllPauses', { skip: true });
      post('Debugger.removeBreakpoint', { breakpointId });
    }
    return found;
  });
}
