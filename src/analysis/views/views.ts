import type {
  DidChangeNotebookDocumentParams,
  DidChangeTextDocumentParams,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { OpenBuffer } from '../../protocol/open-buffer.js'
import type { OpenNotebook } from '../../protocol/open-notebook.js'
import { Text } from '../../protocol/text.js'
import type { Clock } from '../../util/clock.js'
import type { Disk, Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import { serverUri } from '../endpoints/spelling.js'
import type { Window } from '../endpoints/window.js'
import { Notebooks } from './notebooks.js'
import { Document, isLaidOver, type DocumentPorts } from './document.js'

/** A point in the history of what the server was shown. */
export interface Moment {
  /** How many changes had been made. */
  changes: number
  time: number
  /** The last version that it gave out. The server had seen all of the change when it saw this one. */
  version: number
}

export interface ViewsListener {
  /** Precedes each change to the server's text. Without an author, text that no window has is withdrawn. */
  changing(author: Window | undefined): void
  sent: DocumentPorts['sent']
  closed: DocumentPorts['closed']
  reloads: DocumentPorts['reloads']
}

/** What is cached of how a window's view compares with the server's. */
interface Comparison {
  /** The epoch in which the window's view was last found to be on show. */
  shownAt: number
  /** A document by which it was last found to differ; most likely it still does. */
  difference?: Document
  /** The change after which it was on show, before the window itself moved on. */
  leftAfter?: Moment
  /** For the documents that it closed last, the window's version for each of the server's. */
  closed?: Map<string, ReadonlyMap<number, number> | undefined>
  empty?: { epoch: number; keys: string[] }
}

/** A server may still publish on a document after it was closed. */
const REMEMBERED_CLOSED = 16

/**
 * A window's view is its buffers laid over its worktree's disk; the server is shown one view at a time. This
 * decides what the server is told of documents, and knows nothing of when that may be done.
 */
export class Views {
  lastChange: Moment = { changes: 0, time: -Infinity, version: 0 }
  /** The last change that took the server from one view to another, not just along with one. */
  lastSwitch = this.lastChange
  private readonly documents = new Map<string, Document>()
  /** Only these can make one view differ from another, so untouched files cost nothing. */
  private readonly unsettled = new Set<Document>()
  /** These may still show the text of a buffer that was closed. */
  private readonly abandoned = new Set<Document>()
  private readonly comparisons = new WeakMap<Window, Comparison>()
  private readonly notebooks: Notebooks
  private readonly ports: DocumentPorts
  /** Grows with each change to what the server has or to the disk, which voids the comparisons. */
  private epoch = 0
  private version = 0
  private readonly windows = new Set<Window>()
  private readonly overlays = new Set<Overlay>()
  /** The window that made the last change, and since when the server has followed its view. */
  private author: Window | undefined
  private authorSince = this.lastChange

  constructor(
    server: ServerLink,
    disk: Disk,
    private readonly clock: Clock,
    private readonly listener: ViewsListener,
  ) {
    this.ports = {
      notify: server.notify.bind(server),
      disk,
      overlays: this.overlays,
      hasWindows: () => this.windows.size > 0,
      nextVersion: () => ++this.version,
      habits: () => server.habits,
      sent: listener.sent,
      closed: listener.closed,
      reloads: listener.reloads,
    }
    this.notebooks = new Notebooks(server)
  }

  open(window: Window, key: string, item: TextDocumentItem): void {
    window.countText(item.text.length)
    const buffer = new OpenBuffer(item)
    this.touch(window)
    window.buffers.set(key, buffer)
    const document = this.hold(window, key, buffer)
    if (!buffer.text.is(document.onDiskFor(window))) window.edits++
  }

  /** With `mayForward`, an edit of the view on show goes to the server as it came. */
  edit(window: Window, key: string, params: DidChangeTextDocumentParams, mayForward: boolean): void {
    const document = this.documents.get(key)
    const buffer = window.buffers.get(key)
    if (!document || !buffer) return
    const forward = this.touch(window) && mayForward
    const { shown } = document
    if (shown && (forward || document.shows(buffer))) buffer.knownAs(shown.version)
    if (!forward) document.detach(buffer)
    const { length } = buffer.text
    let exact = true
    for (const change of params.contentChanges) exact = buffer.text.apply(change) && exact
    buffer.version = params.textDocument.version
    buffer.claim = undefined
    window.edits++
    this.unsettled.add(document)
    if (forward && shown) {
      this.noteChange(window)
      if (exact) document.change(buffer.text, params.contentChanges)
      else document.replace(buffer.text)
      buffer.knownAs(shown.version)
      this.comparison(window).shownAt = this.epoch
    }
    window.countText(buffer.text.length - length)
  }

  close(window: Window, key: string): void {
    const buffer = window.buffers.get(key)
    const document = this.documents.get(key)
    if (!buffer || !document) return
    if (!buffer.text.is(document.onDiskFor(window))) window.edits++
    window.countText(-buffer.text.length)
    document.isClosedAlone = this.touch(window) && this.windows.size === 1
    if (document.shown && document.shows(buffer)) buffer.knownAs(document.shown.version)
    const closed = (this.comparison(window).closed ??= new Map())
    closed.delete(key)
    closed.set(key, buffer.versions)
    if (closed.size > REMEMBERED_CLOSED) closed.delete(closed.keys().next().value as string)
    this.release(window, key)
    window.buffers.delete(key)
  }

  /** Opens a notebook, or without one closes it. */
  setNotebook(window: Window, key: string, notebook: OpenNotebook | undefined): void {
    const old = window.notebooks.get(key)
    window.countText((notebook?.length ?? 0) - (old?.length ?? 0))
    this.touch(window)
    window.edits++
    if (old) this.notebooks.detach(key, old)
    if (notebook) window.notebooks.set(key, notebook)
    else window.notebooks.delete(key)
  }

  editNotebook(
    window: Window,
    key: string,
    params: DidChangeNotebookDocumentParams,
    mayForward: boolean,
  ): void {
    const notebook = window.notebooks.get(key)
    if (!notebook) return
    const forward = this.touch(window) && mayForward
    const { length } = notebook
    window.edits++
    if (notebook.apply(params) && forward) {
      this.noteChange(window)
      this.notebooks.forward(key, notebook, params)
    } else this.notebooks.detach(key, notebook)
    window.countText(notebook.length - length)
  }

  /** Takes on the buffers that a window brings from another instance. */
  join(window: Window): void {
    this.windows.add(window)
    this.updateOverlays()
    for (const [key, buffer] of window.buffers) {
      // What it fetched from the last server is resolved under that version, unless an equal text has another here.
      if (this.documents.get(key)?.shows(buffer)) buffer.claim = undefined
      this.version = Math.max(this.version, buffer.claim ?? 0)
      this.hold(window, key, buffer)
    }
    // Some may have stayed open on the server while it had no window.
    if (this.windows.size === 1) this.reviewAll()
  }

  leave(window: Window): void {
    this.windows.delete(window)
    for (const [key, buffer] of window.buffers) {
      this.release(window, key)
      buffer.versions = undefined
    }
    for (const [key, notebook] of window.notebooks) this.notebooks.detach(key, notebook)
    this.comparisons.delete(window)
    this.setMissed(window, [])
    this.updateOverlays()
    if (this.author === window) this.author = undefined
  }

  /** The file has changed in some worktree, or differs between two. */
  diskChanged(key: string): void {
    const document = this.isLaidOver(key) ? this.documentOf(key, key) : this.documents.get(key)
    if (!document) return
    this.epoch++
    // The last worktree that had it may have lost it.
    if (this.isLaidOver(key) && !document.isPinned) this.abandoned.add(document)
    this.review(document)
  }

  /** Whether guests are shown their own text of this file. */
  isLaidOver(key: string): boolean {
    return isLaidOver(key, this.ports)
  }

  /**
   * Returns whether the document has been open since before the last call of this, which the caller follows by
   * taking back the guests' requests. All that run have then been sent after its opening.
   */
  shield(key: string): boolean {
    const shown = this.documents.get(key)?.shown
    const wasShielded = shown?.isShielded ?? false
    if (shown) shown.isShielded = true
    return wasShielded
  }

  /** The files that the window's view lacks, and that the server has as empty ones while that is on show. */
  emptyFilesOf(window: Window): string[] {
    if (this.overlays.size === 0) return []
    const comparison = this.comparison(window)
    if (comparison.empty?.epoch !== this.epoch) {
      const empty = [...this.unsettled].filter((document) => document.standsEmptyFor(window))
      comparison.empty = { epoch: this.epoch, keys: empty.map(({ key }) => key) }
    }
    return comparison.empty.keys
  }

  /** These files, which the base lacks too, are from now on closed for this window and not just emptied. */
  setMissed(window: Window, keys: string[]): void {
    for (const document of this.unsettled) document.missedBy.delete(window)
    for (const key of keys) this.documents.get(key)?.missedBy.add(window)
    if (keys.length > 0) this.epoch++
  }

  textOnDisk(window: Window | undefined, key: string): string | undefined {
    const text = (window?.overlay ?? this.ports).disk.read(key)
    if (!this.documents.has(key)) this.forget(key)
    return text
  }

  /** Opens and closes a closed file, so that the server has its text on disk before the next request. */
  showFromDisk(key: string, languageId: string): void {
    if (this.isOpen(key)) return
    const textDocument = { uri: this.documents.get(key)?.uri ?? key, languageId, version: ++this.version }
    this.ports.notify('textDocument/didOpen', {
      textDocument: { ...textDocument, text: this.textOnDisk(undefined, key) ?? '' },
    })
    this.ports.notify('textDocument/didClose', { textDocument: { uri: textDocument.uri } })
  }

  isShown(window: Window): boolean {
    const comparison = this.comparison(window)
    if (comparison.shownAt === this.epoch) return true
    if (!this.notebooks.areShownTo(window)) return false
    if (comparison.difference && !comparison.difference.isShownTo(window)) return false
    for (const document of this.unsettled) {
      comparison.difference = document
      if (!document.isShownTo(window)) return false
      if (document.isSettled()) this.unsettled.delete(document)
    }
    comparison.difference = undefined
    comparison.shownAt = this.epoch
    return true
  }

  show(window: Window): void {
    this.switchTo(
      window,
      [...this.unsettled].filter((document) => !document.isShownTo(window)),
    )
  }

  /** Takes away the texts that no window has any more. */
  withdrawAbandoned(): void {
    if (this.abandoned.size === 0 && !this.notebooks.areOutdated) return
    const unheld = [...this.abandoned].filter(
      (document) => !document.isShownTo(undefined) && !document.isHeld,
    )
    this.abandoned.clear()
    if (unheld.length > 0 || this.notebooks.areOutdated) this.switchTo(undefined, unheld)
  }

  get isSwitching(): boolean {
    return this.lastSwitch === this.lastChange
  }

  /** Since when the server has been shown this window's view, which must be on show. */
  shownSince(window: Window): Moment {
    return window === this.author ? this.authorSince : this.lastChange
  }

  /**
   * Lazy code actions, hints and lenses carry the document's version and are stale under another. So a
   * window that fetches them keeps that version for its text. Windows with equal texts claim the same
   * one, or they would take turns for ever.
   */
  claim(window: Window, key: string): void {
    const document = this.documents.get(key)
    const buffer = window.buffers.get(key)
    if (!document || !buffer || buffer.claim !== undefined) return
    const peer = document.holder((other) => other.claim !== undefined && other.text.equals(buffer.text))
    buffer.claim = peer?.claim ?? (document.shows(buffer) ? document.shown?.version : ++this.version)
    if (buffer.claim === document.shown?.version) return
    this.touch(window)
    this.unsettled.add(document)
  }

  /** The version under which the server has this document open. */
  serverVersion(key: string): number | undefined {
    return this.documents.get(key)?.shown?.version
  }

  /** Whether the server has the window's text of a document from another window, whose text is the same. */
  isInheritedBy(window: Window, key: string): boolean {
    const shown = this.documents.get(key)?.shown
    return shown !== undefined && shown.text !== window.buffers.get(key)?.text
  }

  /** Whether the window has the document open, or has lately closed it. */
  hasHadOpen(window: Window, key: string): boolean {
    return window.bufferOf(key) !== undefined || (this.comparison(window).closed?.has(key) ?? false)
  }

  /** By key, the texts of the window's view that differ from the base's disk, with its notebooks' cells. */
  differencesOf(window: Window): Map<string, Text> {
    const texts = new Map<string, Text>()
    for (const document of window.overlay ? this.unsettled : []) {
      const text = document.onDiskFor(window)
      if (text !== document.onDisk) texts.set(document.key, new Text(text ?? ''))
    }
    for (const key of window.documentKeys) {
      const text = window.bufferOf(key)?.text
      if (text && !text.is(this.documents.get(key)?.onDisk)) texts.set(key, text)
      else texts.delete(key)
    }
    return texts
  }

  isOpen(key: string): boolean {
    return this.serverVersion(key) !== undefined || this.notebooks.hasCell(key)
  }

  switchedAt(key: string): number {
    return this.documents.get(key)?.switchedAt ?? 0
  }

  /** The window's version for one of the server's, if that stood for a text of its buffer. */
  ownVersion(window: Window, key: string, serverVersion: number): number | undefined {
    const buffer = window.buffers.get(key)
    const document = this.documents.get(key)
    // A notebook's cells keep their window's versions.
    if (!buffer && window.bufferOf(key)) return serverVersion
    if (buffer && document?.shown?.version === serverVersion && document.shows(buffer)) return buffer.version
    return (
      buffer?.versions?.get(serverVersion) ?? this.comparison(window).closed?.get(key)?.get(serverVersion)
    )
  }

  /** Tells a new server process what the last one was shown. */
  announce(isRestart: boolean): void {
    if (isRestart) this.noteChange(undefined)
    for (const document of this.documents.values()) document.announce()
    this.notebooks.announce()
  }

  private documentOf(key: string, uri: string): Document {
    let document = this.documents.get(key)
    if (!document) this.documents.set(key, (document = new Document(key, uri, this.ports)))
    return document
  }

  /** With another set of worktrees, any document may differ somewhere, or be of no more use. */
  private updateOverlays(): void {
    const present = new Set([...this.windows].flatMap(({ overlay }) => overlay ?? []))
    if (present.size === this.overlays.size) return
    this.overlays.clear()
    for (const overlay of present) this.overlays.add(overlay)
    this.reviewAll()
  }

  private reviewAll(): void {
    this.epoch++
    for (const document of this.documents.values()) {
      this.abandoned.add(document)
      this.review(document)
    }
  }

  private forget(key: string): void {
    for (const { disk } of [this.ports, ...this.overlays]) disk.forget(key)
  }

  private comparison(window: Window): Comparison {
    let comparison = this.comparisons.get(window)
    if (!comparison) this.comparisons.set(window, (comparison = { shownAt: -1 }))
    return comparison
  }

  /** Precedes each change to a window's view. Returns whether that was on show. */
  private touch(window: Window): boolean {
    const wasShown = this.isShown(window)
    const comparison = this.comparison(window)
    comparison.shownAt = -1
    comparison.empty = undefined
    if (wasShown) comparison.leftAfter = this.lastChange
    return wasShown
  }

  private hold(window: Window, key: string, buffer: OpenBuffer): Document {
    const document = this.documentOf(key, serverUri(buffer.uri))
    document.holders.set(window, buffer)
    document.isClosedAlone = false
    window.spelling.add(buffer.uri, document.uri)
    this.review(document)
    return document
  }

  private release(window: Window, key: string): void {
    const document = this.documents.get(key)
    const buffer = document?.holders.get(window)
    if (!document || !buffer) return
    document.holders.delete(window)
    // A window that moves goes on editing its buffer.
    document.detach(buffer)
    window.spelling.remove(buffer.uri, document.uri)
    this.abandoned.add(document)
    this.review(document)
  }

  private review(document: Document): void {
    document.tidy()
    if (document.shown || document.holders.size > 0 || document.isPinned)
      return void this.unsettled.add(document)
    this.documents.delete(document.key)
    this.unsettled.delete(document)
    this.abandoned.delete(document)
    this.forget(document.key)
  }

  private switchTo(window: Window | undefined, documents: Document[]): void {
    this.noteChange(window)
    for (const document of documents) {
      document.switchedAt = this.lastChange.changes
      document.showTo(window)
      this.review(document)
    }
    this.notebooks.showTo(window)
    this.lastChange.version = this.version
  }

  private noteChange(window: Window | undefined): void {
    this.listener.changing(window)
    const before = this.lastChange
    this.lastChange = { changes: before.changes + 1, time: this.clock.now(), version: this.version + 1 }
    if (!window || window !== this.author) {
      this.authorSince = window && this.comparison(window).leftAfter === before ? before : this.lastChange
    }
    if (this.authorSince === this.lastChange) this.lastSwitch = this.lastChange
    this.author = window
    this.epoch++
  }
}
