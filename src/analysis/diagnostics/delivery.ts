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
  /** The entries that are about a view. */
  standing(): Entry[]
}

/** Decides whether a pushed entry is about a window's view, and gives it to that window. */
export class Delivery {
  /** By window that is ready, the documents that it has opened or edited and heard nothing of. */
  readonly awaited = new Map<Window, Set<string>>()

  constructor(private readonly uses: Dependencies) {}

  /** For an entry that has just come. */
  isOwn(window: Window, entry: Entry): boolean {
    const { audience, views, pushed } = this.uses
    if (!audience.follows(window)) return views.isShown(window) && this.isFresh(window, entry)
    const mayNameOtherText = audience.hasSwitched && Boolean(entry.version) && window.buffers.has(entry.key)
    return !mayNameOtherText || pushed.ownVersion(window, entry) !== undefined
  }

  pass(window: Window, entry: Entry): void {
    const { pushed, server, views } = this.uses
    // Such as the clearing of a file that another window has closed.
    const isOthers = server.habits.reportsOpenFilesOnly && !views.hasHadOpen(window, entry.key)
    if (!isOthers || this.awaited.size === 1 || pushed.isNews(window, entry)) pushed.send(window, entry)
    if (!entry.message) this.awaited.get(window)?.delete(entry.key)
  }

  /** Gives a window on show what it lacks of all that the server has left standing, as far as that is its own. */
  passStanding(window: Window): void {
    const { pushed, quiet, views } = this.uses
    if (this.isUnconfirmed(window)) return
    for (const entry of this.standingFor(window)) {
      if (!quiet.isQuiet && !this.isFresh(window, entry)) continue
      const { key, message } = entry
      // The server says nothing on a text that it already has from another window, where a new one would.
      const isOwed = !message && this.awaited.get(window)?.has(key) && views.isInheritedBy(window, key)
      if (pushed.isNews(window, entry) || (isOwed && !quiet.owes(key))) this.pass(window, entry)
    }
  }

  /** Whether there are lists that the window lacks, and that the server may have left standing from another view. */
  isUnconfirmed(window: Window): boolean {
    const { pushed, quiet, views } = this.uses
    const isSilent = quiet.heardAfter < views.lastSwitch.changes
    return this.standingFor(window).some(
      (entry) => entry.key !== '' && (isSilent || entry.isForOtherText) && pushed.isNews(window, entry),
    )
  }

  /** Where a server reports only on open files, what stands for one that the window lacks was for another window. */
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
