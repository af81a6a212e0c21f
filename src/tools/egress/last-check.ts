import type { Dispatcher } from 'undici';

/**
 * Has a dispatcher call `check` once the connection is open, in the same turn of the event loop in which it writes the
 * request. If that gives an error, the request fails with it and nothing is written.
 */
export function withLastCheck(dispatcher: Dispatcher, check: () => Error | undefined): Dispatcher {
  return dispatcher.compose(
    (dispatch) => (options, handler) =>
      dispatch(options, {
        onRequestStart(controller, context) {
          handler.onRequestStart?.(controller, context);
          const objection = check();
          if (objection) controller.abort(objection);
        },
        onResponseStart: (...args) => handler.onResponseStart?.(...args),
        onResponseData: (...args) => handler.onResponseData?.(...args),
        onResponseEnd: (...args) => handler.onResponseEnd?.(...args),
        onResponseError: (...args) => handler.onResponseError?.(...args),
      }),
  );
}
