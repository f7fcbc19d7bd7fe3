import { uriKey } from '../../protocol/uri.js'
import type { CheckState } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import { CHECKED, NONE, PUSHED, type Publications } from './publications.js'
import type { Entry, Pushed } from './pushed.js'
import type { Pushes } from './pushes.js'

export function wantsChecks(window: Window, { habits }: ServerLink): boolean {
  return window.hasAskedForCheck || (habits.check?.isOn(window.options) ?? true)
}

/** Publications about the files on disk, as those of `cargo check` are. They are true of every view of a worktree. */
export class DiskPushes extends Part {
  /** By window, how many entries there had been when it joined. */
  private readonly joinedAfter = new Map<Window, number>()
  /** The entries up to this number may be outdated, and no later check is sure to replace them. */
  private lastVoided = 0

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
    private readonly pushed: Pushed,
    private readonly publications: Publications,
    private readonly pushes: Pushes,
    private readonly checkState: CheckState,
  ) {
    super(driver)
  }

  override windowReady(window: Window): void {
    this.joinedAfter.set(window, this.pushed.count)
    this.update(window)
  }

  override windowLeft(window: Window): void {
    this.joinedAfter.delete(window)
  }

  /** Sends the window the results of the last check, or clears them if it wants no checks. */
  update(window: Window): void {
    if (!this.pushes.areAboutDisk) return
    const isWanted = wantsChecks(window, this.server)
    const own = window.overlay ? CHECKED : PUSHED
    // A window that has ceased to be a guest keeps its checker's results until this server has its own.
    const isGone = (source: string): boolean => (source === own ? !isWanted : source === PUSHED)
    this.publications.clear(window, (_, source) => isGone(source))
    if (!isWanted) return
    for (const entry of this.pushed.entries) if (!entry.message) this.sendIfNews(window, entry)
  }

  /** Eglot drops diagnostics for a file that it has yet to open, so those from before it joined are sent again. */
  opened(window: Window, key: string): void {
    const entry = this.pushed.publication(key)
    if (entry && entry.content !== NONE && entry.number <= (this.joinedAfter.get(window) ?? 0))
      this.send(window, entry)
  }

  publish(entry: Entry): void {
    for (const window of this.joinedAfter.keys())
      if (this.joinedAfter.size === 1) this.send(window, entry)
      else this.sendIfNews(window, entry)
  }

  /** Takes a publication of a guest's checker. */
  checked(window: Window, uri: string, list: string): void {
    if (list !== NONE && !wantsChecks(window, this.server)) return
    const key = uriKey(uri)
    const version = window.bufferOf(key)?.version
    this.publications.update(window, { key, uri, source: CHECKED, list, version, always: true })
  }

  /** The window's results for a file, if they are known to be true of the disk as it is now. */
  currentList(window: Window, key: string): string {
    if (window.overlay)
      return (window.checker?.isCurrent && window.publications.get(key)?.lists.get(CHECKED)) || NONE
    return this.checkState.isCurrent && wantsChecks(window, this.server) ? this.standingList(key) : NONE
  }

  private standingList(key: string): string {
    const entry = this.pushed.publication(key)
    return entry && entry.number > this.lastVoided ? entry.content : NONE
  }

  /** Files have changed, and the next check will not take in all that depends on them. */
  voidResults(): void {
    this.lastVoided = this.pushed.count
  }

  setOutdated(key: string, isOutdated: boolean): void {
    const entry = this.pushed.publication(key)
    if (!entry || entry.isOutdated === isOutdated) return
    entry.isOutdated = isOutdated
    for (const window of this.joinedAfter.keys()) this.sendIfNews(window, entry)
  }

  private sendIfNews(window: Window, entry: Entry): void {
    if (this.pushed.isNews(window, entry)) this.send(window, entry)
  }

  private send(window: Window, entry: Entry): void {
    if (window.overlay || (entry.content !== NONE && !wantsChecks(window, this.server))) return
    this.pushed.send(
      window,
      entry,
      this.pushed.ownVersion(window, entry) ?? window.bufferOf(entry.key)?.version,
    )
  }
}
