import type { DidChangeTextDocumentParams, FileEvent } from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { notificationOf, type Notification } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { OpenBuffer } from '../../protocol/open-buffer.js'
import { uriKey } from '../../protocol/uri.js'
import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import type { Call } from '../calls/call.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { Briefings } from '../diagnostics/briefings.js'
import type { CheckState, Disk, FileWatch, Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { AgentFile, Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'
import type { Documents } from './documents.js'

/** Changes on disk with less than this between them are one save, which is put off no longer than the limit. */
const SAVE_GAP_MS = 300
const SAVE_LIMIT_MS = 3000
/** By then a server has read a changed file itself. */
const READING_MS = 2000
/** How long a message may take from an agent to here, and how far a file's times may lag behind the clock. */
const TRANSIT_MS = 1000
const TICK_MS = 10
/** More would tell nothing new. */
const MAX_FOREIGN_CHANGES = 100
const NO_STAMP = ''
const SYNC = /^textDocument\/did(Open|Change|Close)$/

interface Dependencies {
  windows: ReadonlySet<Window>
  server: ServerLink
  views: Views
  documents: Documents
  inboxes: Inboxes
  briefings: Briefings
  checkState: CheckState
  disk: Disk
  files: FileWatch
  clock: Clock
  /** Has the server check the saved files, if it has a way of its own. */
  check(): void
}

/** Coding agents change files on disk, and say nothing. For them, the daemon says it. */
export class Agents {
  /** Requests that wait for the file events that came before them. */
  private readonly unsynced = new WeakSet<Call>()
  /** The state of the file when an agent sent its text, which may then have waited in the inbox. */
  private readonly stamps = new WeakMap<Notification, string>()
  private readonly joinedAt = new WeakMap<Window, number>()
  /** By document, when it changed on disk. */
  private readonly unread = new Map<string, number>()
  private readonly unsaved = new Set<string>()
  private firstUnsaved = 0
  private readonly saveAlarm: Alarm

  constructor(private readonly uses: Dependencies) {
    this.saveAlarm = new Alarm(uses.clock, () => this.save())
  }

  join(window: Window): void {
    this.joinedAt.set(window, this.uses.clock.now())
  }

  /** Takes an agent's message as it arrives. */
  arrived(window: Window, item: Call | Notification): void {
    const disk = this.diskOf(window)
    this.listen(window, item.kind === 'call' ? item : undefined)
    if (item.kind === 'notification' && SYNC.test(item.method)) {
      const key = documentKey(item.params)
      disk.check(key)
      const stamp = disk.stamp(key)
      this.stamps.set(
        item,
        item.method.endsWith('Open') && this.mayBeOvertaken(window, key, item.params) ? NO_STAMP : stamp,
      )
    }
  }

  /** Takes in all that has happened on disk, and then lets the call go and the agent hear of diagnostics. */
  listen(window: Window, call?: Call): void {
    const { windows, files, inboxes, briefings, checkState } = this.uses
    const brief = briefings.expect(window)
    if (call) this.unsynced.add(call)
    files.afterEvents(() => {
      if (windows.has(window)) this.sync(window)
      if (windows.has(window) && window.role === 'agent') {
        if (window.checker) window.checker.listen()
        else checkState.want()
      }
      if (call) this.unsynced.delete(call)
      brief()
      inboxes.work()
    })
  }

  /** The daemon's own requests for an agent wait as the message that caused them would. */
  isUnsynced(call: Call): boolean {
    return call.receiver ? this.uses.briefings.isUnsynced(call.window) : this.unsynced.has(call)
  }

  /** Takes an agent's notification in its turn; `apply` does what any window's would. */
  handle(window: Window, item: Notification, apply: () => boolean): boolean {
    if (!SYNC.test(item.method)) return apply()
    const key = documentKey(item.params)
    const own = window.agentFiles.get(key)?.own
    // So that no look at the disk takes it for the agent's last word meanwhile.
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
    const { windows, checkState, clock } = this.uses
    const agents = [...windows].filter(({ isAgent }) => isAgent)
    // An agent may be about to join.
    for (const [key, time] of this.unread) if (clock.now() - time >= READING_MS) this.unread.delete(key)
    for (const { uri } of changes) {
      const key = uriKey(uri)
      if (!overlay) this.unread.set(key, clock.now())
      if (agents.length === 0) continue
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
    this.uses.briefings.briefAll()
  }

  dispose(): void {
    this.saveAlarm.cancel()
  }

  private diskOf(window: Window): Disk {
    return window.overlay?.disk ?? this.uses.disk
  }

  /**
   * Agents open what they have read from disk, so a text that differs from a write of just now is the older. A client
   * that opens a document again for a new daemon says how old its text is.
   */
  private mayBeOvertaken(window: Window, key: string, params: unknown): boolean {
    const { clock } = this.uses
    const textAge = dig(params, 'lspMux', 'ageMs')
    const age = this.diskOf(window).age(key)
    if (typeof textAge === 'number') return age < textAge + TICK_MS || age === Infinity
    return age < Math.min(TRANSIT_MS, clock.now() - (this.joinedAt.get(window) ?? 0) + TICK_MS)
  }

  /** Makes the server see the disk as it is now. */
  private sync(window: Window): void {
    const { server, views, clock } = this.uses
    for (const key of [...window.agentFiles.keys()]) this.followIfNewer(window, key)
    for (const [key, time] of this.unread) {
      const languageId = server.habits.readsLate?.(key)
      if (languageId && clock.now() - time < READING_MS) views.showFromDisk(key, languageId)
    }
    this.unread.clear()
  }

  followIfNewer(window: Window, key: string): void {
    const file = window.agentFiles.get(key)
    if (!file || file.stamp === this.diskOf(window).stamp(key)) return
    this.diskOf(window).check(key)
    this.follow(window, key, file)
  }

  private follow(window: Window, key: string, file: AgentFile): void {
    const buffer = window.buffers.get(key)
    const text = this.uses.views.textOnDisk(window, key)
    file.stamp = this.diskOf(window).stamp(key)
    if (buffer ? buffer.text.is(text) : text === undefined) return
    file.own ??= buffer && new OpenBuffer(buffer.item)
    if (file.own?.text.is(text)) window.foreignChanges.delete(key)
    else this.noteForeign(window, key)
    // It has not edited, so a request that this change spoils is to be sent again.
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
    const now = this.uses.clock.now()
    if (this.unsaved.size === 0) this.firstUnsaved = now
    this.unsaved.add(key)
    this.saveAlarm.cancel()
    this.saveAlarm.ringBy(Math.min(now + SAVE_GAP_MS, this.firstUnsaved + SAVE_LIMIT_MS))
  }

  private save(): void {
    const { windows, server, inboxes, checkState, check } = this.uses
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
    if (agents.length > 0 && [...this.unsaved].some((key) => !checkState.isByBuild(key))) check()
    this.unsaved.clear()
    inboxes.work()
  }
}
