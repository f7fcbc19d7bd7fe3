import { createHash } from 'node:crypto'
import { readOrNothing, statOrNothing } from '../../system/files.js'
import { Alarm } from '../../util/alarm.js'
import { systemClock } from '../../util/clock.js'
import { BATCH_MS } from './watched-files.js'

/** The most changed files that are tracked one by one. */
export const MAX_CHANGED = 2000

export interface Write {
  path: string
  /** The server watches this file. A build may read other files too. */
  isSource: boolean
  isByBuild: boolean
}

interface Builds {
  /** Whether the server is running a build or a check. */
  isRunning(): boolean
  /** Those of the files that a build has written, by the build tool's records. */
  wrote(paths: string[]): string[]
}

function digestOf(path: string): string {
  return statOrNothing(path) ? createHash('sha1').update(readOrNothing(path)).digest('base64') : ''
}

/**
 * Sorts file writes into a build's and everyone else's. A source that is rewritten with the same content is no change.
 */
export class Writes {
  /** By path, whether it is a source. */
  private readonly unsorted = new Map<string, boolean>()
  /** Only for sources that have been written during a build, so that a checkout costs no reading. */
  private readonly digests = new Map<string, string>()
  private readonly byBuild = new Set<string>()
  private readonly alarm = new Alarm(systemClock, () => this.sort())

  constructor(
    private readonly builds: Builds,
    private readonly take: (writes: Write[]) => void,
  ) {}

  get hasUnsorted(): boolean {
    return this.unsorted.size > 0
  }

  touched(path: string, isSource: boolean): void {
    this.unsorted.set(path, isSource || this.unsorted.get(path) === true)
    this.alarm.ringBy(systemClock.now() + BATCH_MS)
  }

  /** Whether the last write to this source was a build's, or left its content unchanged. */
  isByBuild(path: string): boolean {
    this.sort()
    return this.byBuild.has(path)
  }

  /** Sorts the pending writes now, and passes them to `take`. */
  sort(): void {
    this.alarm.cancel()
    if (!this.hasUnsorted) return
    const touched = [...this.unsorted]
    this.unsorted.clear()
    if (this.byBuild.size > MAX_CHANGED) this.byBuild.clear()
    const changed = touched.filter(([path, isSource]) => !isSource || !this.isAsBefore(path))
    const built = new Set(this.builds.wrote(changed.map(([path]) => path)))
    for (const [path, isSource] of touched) if (isSource) this.byBuild.add(path)
    for (const [path] of changed) if (!built.has(path)) this.byBuild.delete(path)
    this.take(changed.map(([path, isSource]) => ({ path, isSource, isByBuild: built.has(path) })))
  }

  clear(): void {
    this.alarm.cancel()
    this.unsorted.clear()
  }

  private isAsBefore(path: string): boolean {
    const before = this.digests.get(path)
    if (before === undefined && (!this.builds.isRunning() || this.digests.size >= MAX_CHANGED)) return false
    this.digests.set(path, digestOf(path))
    return this.digests.get(path) === before
  }
}
