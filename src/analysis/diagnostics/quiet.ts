import type { Clock } from '../../util/clock.js'

/** A server that has been told nothing and has pushed nothing for this long has no more to say. */
export const QUIET_MS = 2000

/** Whether a server that pushes is done with the text that it has. */
export class Quiet {
  /** How many changes it had been sent when it last commented on its text. */
  heardAfter = 0
  private lastEvent = -Infinity
  /** The documents whose present text it has not commented on. */
  private readonly unanswered = new Set<string>()
  private hasSpoken = true

  constructor(private readonly clock: Clock) {}

  /** When it will have been quiet for long enough, if nothing happens until then. */
  get dueAt(): number {
    return this.lastEvent + QUIET_MS
  }

  get isQuiet(): boolean {
    return this.clock.now() >= this.dueAt
  }

  /** Silence is no answer: a slow server cannot be told from one that has no news. */
  get hasAnswered(): boolean {
    return this.hasSpoken && this.unanswered.size === 0
  }

  owes(key: string): boolean {
    return this.unanswered.has(key)
  }

  /** Something has happened that the server may or may not comment on. */
  restart(): void {
    this.lastEvent = this.clock.now()
  }

  /** The server has new text to judge; with `key`, it must comment on that very document. */
  expect(key?: string): void {
    this.restart()
    this.hasSpoken = false
    if (key !== undefined) this.unanswered.add(key)
  }

  /** It has commented on the present text of a document. */
  heard(key: string, changes: number): void {
    this.heardAfter = changes
    this.hasSpoken = true
    this.unanswered.delete(key)
  }

  closed(key: string): void {
    this.restart()
    this.unanswered.delete(key)
  }

  /** A new process has nothing standing from another view. */
  serverLost(): void {
    this.heardAfter = Infinity
    this.unanswered.clear()
  }
}
