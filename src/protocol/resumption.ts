// What a client and the daemon tell each other, so that a window can outlive its connection.
import type { Registration } from 'vscode-languageserver-protocol'
import { isObject, type JsonObject } from './json.js'
import type { Nature } from './methods.js'

export const CLIENT_PREFIX = 'ra-multiplex/client/'

/** The daemon's notifications to a client, which the editor never sees. */
export const TO_CLIENT = {
  /** The window is admitted. The params are a `Welcome`, which is sent again whenever it changes. */
  welcome: `${CLIENT_PREFIX}welcome`,
  /** `{ text }`: lines of the server's stderr. */
  stderr: `${CLIENT_PREFIX}stderr`,
  /** The diagnostics of earlier connections that have not been published again are out of date. */
  published: `${CLIENT_PREFIX}published`,
  /** The connection ends because of what the window sent, so the client must not connect again. */
  farewell: `${CLIENT_PREFIX}farewell`,
}

/**
 * A client's notification with a new `lspMux.folders`, when the window's folders have changed. The daemon hangs up if
 * it sees other folders at those paths.
 */
export const FOLDERS = `${CLIENT_PREFIX}folders`

export interface Welcome {
  /** The offer of the window's server. With the same offer, the next server suits all resumed windows, in any order. */
  offer: JsonObject
  /** The window's settings, as initialization options. */
  options: unknown
  /** Which of the server's extensions to LSP may be sent twice, by a pattern for the method. */
  natures: [string, Nature][]
  /** The request that starts a test run, and the notification that ends it. */
  tests: { start: string; end: string }
}

export interface Resumption {
  /** The server capabilities in the editor's `initialize` result. */
  granted: unknown
  offer: JsonObject | undefined
  registrations: Registration[]
  /** The highest id of a request that the editor has been sent, and may yet answer. */
  lastId: number
  /** Whether the editor shows diagnostics from an earlier connection. */
  hasDiagnostics: boolean
}

export function registrationName({ id, method }: Registration): string {
  return `${method} ${id}`
}

export function registrationsIn(list: unknown): Registration[] {
  const isRegistration = (item: unknown): item is Registration =>
    isObject(item) && typeof item.id === 'string' && typeof item.method === 'string'
  return Array.isArray(list) ? list.filter(isRegistration) : []
}

export function readResumption(value: JsonObject): Resumption {
  const { granted, offer, registrations, lastId } = value
  return {
    granted: granted ?? {},
    offer: isObject(offer) ? offer : undefined,
    registrations: registrationsIn(registrations),
    lastId: Number.isSafeInteger(lastId) ? Number(lastId) : 0,
    hasDiagnostics: value.hasDiagnostics === true,
  }
}
