import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'
import type { Audience } from './audience.js'
import { NONE } from './publications.js'
import type { Entry, Pushed } from './pushed.js'
import type { Quiet } from './quiet.js'

interface Dependencies {
  server: ServerLink
  views: Views
  pushed: Pushed
  audience: Audience
  quiet: Quiet
  /** The server's latest entries, without those that are about the disk. */
  standing(): Entry[]
}

/** Decides whether a pushed entry is about a window's view, and gives it to that window. */
export class Delivery {
  /** By window that is ready, the documents that it has opened or edited and heard nothing of. */
  readonly awaited = new Map<Window, Set<string>>()
  /** By entry, the windows whose view was on show when it came, and that were not sent it. */
  private readonly skipped = new WeakMap<Entry, Window[]>()

  constructor(private readonly uses: Dependencies) {}

  /** Whether an entry that has just come is about this window's view. */
  isOwn(window: Window, entry: Entry): boolean {
    const { audience, views, pushed } = this.uses
    if (!audience.follows(window)) return views.isShown(window) && this.isFresh(window, entry)
    const mayNameOtherText = audience.hasSwitched && Boolean(entry.version) && window.buffers.has(entry.key)
    return !mayNameOtherText || pushed.ownVersion(window, entry) !== undefined
  }

  pass(window: Window, entry: Entry): void {
    const { pushed, server, views } = this.uses
    // A private server would say nothing of a file that only another window had open, not even an empty list.
    const isOthers = server.habits.reportsOpenFilesOnly && !views.hasHadOpen(window, entry.key)
    if (!isOthers || this.awaited.size === 1 || pushed.isNews(window, entry)) pushed.send(window, entry)
    if (!entry.message) this.awaited.get(window)?.delete(entry.key)
  }

  skip(window: Window, entry: Entry): void {
    this.skipped.set(entry, [...(this.skipped.get(entry) ?? []), window])
  }

  /** Sends a window whose view is on show the server's latest entries that it lacks, if they are about that view. */
  passStanding(window: Window): void {
    const { pushed, quiet, views } = this.uses
    if (this.isUnconfirmed(window)) return
    for (const entry of this.standingFor(window)) {
      if (!quiet.isQuiet && !this.isFresh(window, entry)) continue
      const { key, message } = entry
      // A private server would publish after the window's edit, if only an empty list. This one will not do so again:
      // it had the text from another window, or its list came before that was known to be this window's.
      const isAnswered = views.isInheritedBy(window, key) || this.wasSkipped(window, entry)
      const isOwed = !message && this.awaited.get(window)?.has(key) && isAnswered
      if (pushed.isNews(window, entry) || (isOwed && !quiet.owes(key))) this.pass(window, entry)
    }
  }

  /**
   * Whether the window lacks lists that may be about another view, as the server has not repeated them since the
   * switch.
   */
  isUnconfirmed(window: Window): boolean {
    const { pushed, quiet, views } = this.uses
    const isSilent = quiet.heardAfter < views.lastSwitch.changes
    return this.standingFor(window).some(
      (entry) => entry.key !== '' && (isSilent || entry.isForOtherText) && pushed.isNews(window, entry),
    )
  }

  /** Whether the entry was kept from the window, and the server's text has not changed since. */
  private wasSkipped(window: Window, entry: Entry): boolean {
    const isLatest = entry.changes === this.uses.views.lastChange.changes
    return isLatest && (this.skipped.get(entry)?.includes(window) ?? false)
  }

  /** If a server reports only on open files, its list for a file that this window has not opened was for another. */
  private standingFor(window: Window): Entry[] {
    const { server, standing } = this.uses
    if (!server.habits.reportsOpenFilesOnly) return standing()
    return standing().filter(
      ({ key, content, wasOpen }) => !wasOpen || content === NONE || window.bufferOf(key),
    )
  }

  /** Whether the server cannot have worked this out before it had the window's view, which is on show. */
  private isFresh(window: Window, entry: Entry): boolean {
    const { views, audience, pushed } = this.uses
    if (audience.wasDone && entry.changes === views.lastChange.changes) return true
    return (
      (entry.version ?? -1) >= views.shownSince(window).version && Boolean(pushed.ownVersion(window, entry))
    )
  }
}
