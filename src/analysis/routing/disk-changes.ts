import type { FileEvent } from 'vscode-languageserver-protocol'
import { MODIFIED } from '../../protocol/message.js'
import { uriKey } from '../../protocol/uri.js'
import type { EmptyFiles } from '../calls/empty-files.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Loading } from '../server-state/loading.js'
import type { Refreshes } from '../server-state/refreshes.js'
import type { Views } from '../views/views.js'
import type { Agents } from './agents.js'
import type { OutsideChanges } from './outside-changes.js'
import type { Unread } from './unread.js'

interface Dependencies {
  windows: ReadonlySet<Window>
  server: ServerLink
  views: Views
  running: RunningCalls
  emptyFiles: EmptyFiles
  loading: Loading
  refreshes: Refreshes
  agents: Agents
  outsideChanges: OutsideChanges
  unread: Unread
}

/** Takes a change on disk to the views that it is part of. With an overlay, the change is in that worktree. */
export class DiskChanges {
  constructor(private readonly uses: Dependencies) {}

  /** One file's text, as soon as it is known. */
  textChanged(key: string, overlay: Overlay | undefined): void {
    this.note(key, overlay)
    this.uses.agents.diskChanged(key, overlay)
    this.uses.outsideChanges.filesChanged([key], overlay)
  }

  /** A batch of the watcher's events. */
  filesChanged(changes: FileEvent[], overlay: Overlay | undefined): void {
    const { windows, server, views, refreshes, agents } = this.uses
    const keys = changes.map(({ uri }) => uriKey(uri))
    const laidOver = keys.filter((key) => views.isLaidOver(key))
    for (const key of laidOver) this.note(key, overlay)
    if (laidOver.length < keys.length) this.uses.loading.inputChanged()
    if (!overlay) server.notify('workspace/didChangeWatchedFiles', { changes })
    // Also without an agent, as one may join before the server has read them.
    if (!overlay) this.uses.unread.note(keys)
    agents.filesChanged(changes, overlay)
    this.uses.outsideChanges.filesChanged(keys, overlay)
    // The server does not read a file that it has open, and so asks nobody to refresh.
    for (const window of laidOver.length > 0 ? windows : []) {
      const isNews = laidOver.some((key) => window.isConcerned(key, overlay) && !window.bufferOf(key))
      if (isNews && window.phase === 'ready') refreshes.refreshAll(window)
    }
  }

  /** A batch that a request follows at once, so that the server is also sent the texts that it would read late. */
  catchUp(changes: FileEvent[]): void {
    this.filesChanged(changes, undefined)
    this.uses.unread.show()
  }

  private note(key: string, overlay: Overlay | undefined): void {
    const { windows, views, running, emptyFiles } = this.uses
    const isLaidOver = views.isLaidOver(key)
    // The server may read the base's new text at any moment, so guests' requests are sent again after their own text.
    const mayShow = isLaidOver && !overlay && !views.shield(key)
    for (const window of isLaidOver ? windows : []) {
      if (window.isConcerned(key, overlay)) emptyFiles.diskChanged(window)
      else if (mayShow) running.takeBack(window, MODIFIED, () => true)
    }
    views.diskChanged(key)
  }
}
