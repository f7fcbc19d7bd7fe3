import type { DidChangeTextDocumentParams, FileEvent } from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { notificationOf, type Notification } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { OpenBuffer } from '../../protocol/open-buffer.js'
import { uriKey } from '../../protocol/uri.js'
import { Alarm } from '../../util/alarm.js'
import type { DiskLooks } from '../calls/disk-looks.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Call } from '../endpoints/call.js'
import type { CheckState, Disk, Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { AgentFile, Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { AGENT_MS } from '../parts/durations.js'
import type { Outside } from '../parts/outside.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'
import type { Documents } from './documents.js'
import type { Host } from './host.js'
import type { Unread } from './unread.js'

/** Any one such change ends an agent's listening, so there is no need to keep them all. */
const MAX_FOREIGN_CHANGES = 100
const NO_STAMP = ''
const TEXT_SYNC = /^textDocument\/did(Open|Change|Close)$/

interface Dependencies {
  driver: Driver
  windows: ReadonlySet<Window>
  server: ServerLink
  views: Views
  documents: Documents
  inboxes: Inboxes
  diagnostics: Diagnostics
  diskLooks: DiskLooks
  checkState: CheckState
  disk: Disk
  outside: Outside
  host: Host
  unread: Unread
}

/** Coding agents write files without a `didChange` or `didSave`. The daemon sends those in their place. */
export class Agents extends Part {
  /** The file's stamp when an agent's `didOpen` or `didChange` arrived, as that may then wait in the inbox. */
  private readonly stamps = new WeakMap<Notification, string>()
  private readonly joinedAt = new WeakMap<Window, number>()
  /** The changed files for which the daemon has yet to send a save, and since when. */
  private readonly unsaved = new Set<string>()
  private firstUnsaved = 0
  private lastHeard = -Infinity
  /** Files have changed while all agents were idle. Cargo would have taken its lock from the user for nobody. */
  private isSaveOwed = false
  private readonly saveAlarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    this.saveAlarm = new Alarm(this.clock, () => this.save())
  }

  override windowJoined(window: Window): void {
    this.joinedAt.set(window, this.clock.now())
  }

  /** Takes an agent's message as it arrives. */
  arrived(window: Window, item: Call | Notification): void {
    const disk = this.diskOf(window)
    this.listen(window, item.kind === 'call' ? item : undefined)
    if (item.kind === 'notification' && TEXT_SYNC.test(item.method)) {
      const key = documentKey(item.params)
      disk.check(key)
      const stamp = disk.stamp(key)
      this.stamps.set(
        item,
        item.method.endsWith('Open') && this.mayBeOvertaken(window, key, item.params) ? NO_STAMP : stamp,
      )
    }
  }

  /**
   * Waits for the watcher to report all that has happened on disk. Then the call may go, and the agent gets
   * diagnostics.
   */
  listen(window: Window, call?: Call): void {
    const { windows, outside, diskLooks, diagnostics, checkState } = this.uses
    const endLook = diskLooks.begin(window, call)
    if (window.role === 'agent' && !window.overlay) this.lastHeard = this.clock.now()
    outside.afterFileEvents(window.overlay, () => {
      if (windows.has(window)) this.sync(window)
      if (windows.has(window) && window.role === 'agent') {
        if (!window.overlay && this.isSaveOwed) this.tellHost()
        if (window.checker) window.checker.listen()
        else checkState.want()
      }
      endLook()
      diagnostics.briefings.listen(window)
    })
  }

  /** Takes an agent's notification in its turn; `apply` does what any window's would. */
  handle(window: Window, item: Notification, apply: () => boolean): boolean {
    if (!TEXT_SYNC.test(item.method)) return apply()
    const key = documentKey(item.params)
    const own = window.agentFiles.get(key)?.own
    // Applying this message reads the disk. A change found then must not replace the text that the agent is just
    // sending.
    window.agentFiles.delete(key)
    if (own && item.method.endsWith('Change')) {
      const { textDocument, contentChanges } = item.params as DidChangeTextDocumentParams
      for (const change of contentChanges) own.text.apply(change)
      own.version = textDocument.version
      this.setText(window, key, own, own.text.toString())
    } else if (!own || window.buffers.has(key) || item.method.endsWith('Open')) apply()
    if (!window.buffers.has(key)) return true
    const file: AgentFile = { stamp: this.stamps.get(item) ?? this.diskOf(window).stamp(key) }
    window.agentFiles.set(key, file)
    if (file.stamp !== this.diskOf(window).stamp(key)) this.follow(window, key, file)
    return true
  }

  diskChanged(key: string, overlay: Overlay | undefined): void {
    for (const window of this.uses.windows) {
      if (!window.isAgent || !window.isConcerned(key, overlay)) continue
      const file = window.agentFiles.get(key)
      if (file) this.follow(window, key, file)
      else this.noteForeign(window, key)
    }
  }

  filesChanged(changes: FileEvent[], overlay: Overlay | undefined): void {
    const { windows, checkState } = this.uses
    const agents = [...windows].filter(({ isAgent }) => isAgent)
    for (const { uri } of agents.length > 0 ? changes : []) {
      const key = uriKey(uri)
      const isByBuild = !overlay && checkState.isByBuild(key)
      // A guest's checker watches its worktree itself, and an overlay has reported each file at once.
      const isSave = !overlay && !isByBuild
      if (isSave) this.saveLater(key)
      for (const window of agents) {
        if (!window.isConcerned(key, overlay)) continue
        if (window.agentFiles.has(key)) this.followIfNewer(window, key)
        else if (isSave) this.noteForeign(window, key)
        if (isByBuild) window.foreignChanges.delete(key)
      }
    }
    this.uses.diagnostics.briefings.briefAll()
  }

  private diskOf(window: Window): Disk {
    return window.diskOr(this.uses.disk)
  }

  /**
   * Whether the file on disk may be newer than the text in an agent's `didOpen`. Agents open what they have read from
   * disk, so only a write of just now can be. A client that opens a document again for a new daemon gives its text's
   * age.
   */
  private mayBeOvertaken(window: Window, key: string, params: unknown): boolean {
    const textAge = dig(params, 'lspMux', 'ageMs')
    const age = this.diskOf(window).age(key)
    if (typeof textAge === 'number') return age < textAge + AGENT_MS.tick || age === Infinity
    return (
      age < Math.min(AGENT_MS.transit, this.clock.now() - (this.joinedAt.get(window) ?? 0) + AGENT_MS.tick)
    )
  }

  /** Makes the server see the disk as it is now. */
  private sync(window: Window): void {
    for (const key of [...window.agentFiles.keys()]) this.followIfNewer(window, key)
    this.uses.unread.show()
  }

  followIfNewer(window: Window, key: string): void {
    const file = window.agentFiles.get(key)
    if (!file || file.stamp === this.diskOf(window).stamp(key)) return
    this.diskOf(window).check(key)
    this.follow(window, key, file)
  }

  /** Gives the agent's view the text on disk. */
  private follow(window: Window, key: string, file: AgentFile): void {
    const buffer = window.buffers.get(key)
    const text = this.uses.views.textOnDisk(window, key)
    file.stamp = this.diskOf(window).stamp(key)
    if (buffer ? buffer.text.is(text) : text === undefined) return
    file.own ??= buffer && new OpenBuffer(buffer.item)
    if (file.own?.text.is(text)) window.foreignChanges.delete(key)
    else this.noteForeign(window, key)
    // This is no edit of the agent's, so a request that it spoils must be sent again, and not fail as stale.
    const { edits } = window
    if (file.own) this.setText(window, key, file.own, text)
    window.edits = edits
    if (!window.overlay) this.saveLater(key)
  }

  private noteForeign({ foreignChanges }: Window, key: string): void {
    if (foreignChanges.size < MAX_FOREIGN_CHANGES) foreignChanges.add(key)
  }

  private setText(
    window: Window,
    key: string,
    { uri, languageId, version }: OpenBuffer,
    text: string | undefined,
  ): void {
    const { documents } = this.uses
    if (text === undefined) documents.close(window, key)
    else if (window.buffers.has(key))
      documents.edit(window, key, { textDocument: { uri, version }, contentChanges: [{ text }] })
    else documents.open(window, key, { uri, languageId, version, text })
  }

  private saveLater(key: string): void {
    const now = this.clock.now()
    if (this.unsaved.size === 0) this.firstUnsaved = now
    this.unsaved.add(key)
    this.saveAlarm.cancel()
    this.saveAlarm.ringBy(Math.min(now + AGENT_MS.saveGap, this.firstUnsaved + AGENT_MS.saveLimit))
  }

  private save(): void {
    const { windows, server, inboxes, checkState } = this.uses
    const agents = [...windows].filter(
      ({ role, phase, overlay }) => role === 'agent' && phase === 'ready' && !overlay,
    )
    const wanted = !server.habits.check && server.isUp && dig(server.capabilities, 'textDocumentSync', 'save')
    for (const key of wanted ? this.unsaved : []) {
      const window = agents.find(({ buffers }) => buffers.has(key))
      const buffer = window?.buffers.get(key)
      if (!window || !buffer) continue
      const params = {
        textDocument: { uri: buffer.uri },
        text: dig(wanted, 'includeText') ? buffer.text.toString() : undefined,
      }
      inboxes.addLast(window, notificationOf('textDocument/didSave', params))
    }
    this.isSaveOwed ||= agents.length > 0 && [...this.unsaved].some((key) => !checkState.isByBuild(key))
    this.unsaved.clear()
    if (this.isSaveOwed && this.clock.now() - this.lastHeard < AGENT_MS.idle) this.tellHost()
  }

  private tellHost(): void {
    this.isSaveOwed = false
    this.uses.host.saved()
  }
}
