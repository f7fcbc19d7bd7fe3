import type { Clock } from '../../util/clock.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'

/** Whether a server that pushes is done with the text that it has. */
export class Quiet {
  /** How many changes the server had been sent when it last published diagnostics for a document's present text. */
  heardAfter = 0
  private lastEvent = -Infinity
  /** The documents for whose present text it has published nothing yet. */
  private readonly unanswered = new Set<string>()
  private hasSpoken = true

  constructor(private readonly clock: Clock) {}

  /** When it will have been quiet for long enough, if nothing happens until then. */
  get dueAt(): number {
    return this.lastEvent + DIAGNOSTICS_MS.quiet
  }

  get isQuiet(): boolean {
    return this.clock.now() >= this.dueAt
  }

  /** Whether it has published since its text last changed. Silence proves nothing, as the server may just be slow. */
  get hasAnswered(): boolean {
    return this.hasSpoken && this.unanswered.size === 0
  }

  owes(key: string): boolean {
    return this.unanswered.has(key)
  }

  /** Something has happened that the server may or may not publish about. */
  restart(): void {
    this.lastEvent = this.clock.now()
  }

  /** The server has new text to judge; with `key`, it must publish for that very document. */
  expect(key?: string): void {
    this.restart()
    this.hasSpoken = false
    if (key !== undefined) this.unanswered.add(key)
  }

  /** It has published for the present text of a document. */
  heard(key: string, changes: number): void {
    this.heardAfter = changes
    this.hasSpoken = true
    this.unanswered.delete(key)
  }

  closed(key: string): void {
    this.restart()
    this.unanswered.delete(key)
  }

  /** A new process has published nothing about another view. */
  serverLost(): void {
    this.heardAfter = Infinity
    this.unanswered.clear()
  }
}
