// What a client and the daemon tell each other, so that a window can outlive its connection.
import type { Registration } from 'vscode-languageserver-protocol'
import { isObject, type JsonObject } from './json.js'
import type { Nature } from './methods.js'

export const CLIENT_PREFIX = 'ra-multiplex/client/'

/** The daemon's notifications to a client, which the editor never sees. */
export const TO_CLIENT = {
  /** The window is admitted. It comes again whenever its params change. */
  welcome: `${CLIENT_PREFIX}welcome`,
  /** `{ text }`: lines of the server's stderr. */
  stderr: `${CLIENT_PREFIX}stderr`,
  /** The diagnostics that have not been published again on this connection hold no longer. */
  published: `${CLIENT_PREFIX}published`,
  /** The connection ends through the window's own fault, so it must not come back. */
  farewell: `${CLIENT_PREFIX}farewell`,
}

/** A client's notification with `lspMux.folders`, when its window has added some. The daemon hangs up if it sees others. */
export const FOLDERS = `${CLIENT_PREFIX}folders`

export interface Welcome {
  /** What its server is offered. With the same, the next serves all windows that come back, in any order. */
  offer: JsonObject
  /** The window's settings, as initialization options. */
  options: unknown
  /** The natures of the server's own requests, by pattern. */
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
  /** Whether it shows diagnostics from an earlier connection. */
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
