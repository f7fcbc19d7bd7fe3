import type { JsonObject } from '../../protocol/json.js'
import type { Fit } from './fit.js'

export interface StepContext {
  fit: Fit
  /** The params of the request that is being answered. */
  params: unknown
  /** The server's capabilities. */
  server: unknown
  /** The version in the server's `initialize` result. */
  serverVersion: string | undefined
  /** The window's text of the document that the request names. */
  text(): string | undefined
  /** The window's version for one of the server's, if the server then had the text of the window's buffer. */
  ownVersion(uri: string, serverVersion: number): number | undefined
  /** The window's version to put in an edit; null if the window does not have the document open. */
  version(uri: string, serverVersion: number): number | null
}

/** One way in which an answer may have to be rewritten for a window whose capabilities are not the offer. */
export interface Step {
  /** An answer without one of these words needs no such step, and is not even parsed. */
  words: string[]
  needed(fit: Fit): boolean
  /** Returns the new result; it may change the old one in place. */
  apply(result: never, context: StepContext): unknown
  /** Returns the params as the server must get them for this step to work. */
  prepare?(params: JsonObject): JsonObject
}

/** By method. */
export type Steps = Record<string, Step[]>

/** The window's editor could not carry out this answer. */
export class Untranslatable extends Error {}

export function forMethods(methods: string[], ...steps: Step[]): Steps {
  return Object.fromEntries(methods.map((method) => [method, steps]))
}
