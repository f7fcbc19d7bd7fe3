import type { Features } from './features.js'

export interface StepContext {
  features: Features
  /** The params of the request that is being answered. */
  params: unknown
  fromRustAnalyzer: boolean
  /** The window's version for one of the server's: null if it has no such buffer. */
  version(uri: string, serverVersion: number): number | null
}

/** One way in which an answer may have to be rewritten for a window. */
export interface Step {
  /** An answer without one of these words needs no such step, and is not even parsed. */
  words: string[]
  needed(features: Features): boolean
  /** Returns the new result; it may change the old one in place. */
  apply(result: never, context: StepContext): unknown
}

/** The window's editor could not carry out this answer. */
export class Untranslatable extends Error {}
