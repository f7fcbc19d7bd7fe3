import type {
  DidChangeNotebookDocumentParams,
  DidChangeTextDocumentParams,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { OpenBuffer } from '../../protocol/open-buffer.js'
import type { OpenNotebook } from '../../protocol/open-notebook.js'
import { Text } from '../../protocol/text.js'
import type { Disk, Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import { serverUri } from '../endpoints/spelling.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import { Document, isLaidOver, type DocumentPorts } from './document.js'
import { Notebooks } from './notebooks.js'

/** A point in the history of what the server was shown. */
export interface Moment {
  /** How many changes had been made. */
  changes: number
  time: number
  /** The highest document version in that change. A publication with this version or a later one follows all of it. */
  version: number
}

/** What is cached of how a window's view compares with the server's. */
interface Comparison {
  /** The epoch in which the window's view was last found to be on show. */
  shownAt: number
  /** How many of that epoch's changes on disk it was compared with. */
  changesSeen: number
  /** A document by which it was last found to differ; most likely it still does. */
  difference?: Document
  /** The server's last change at the moment when the window, then on show, changed its own view. */
  leftAfter?: Moment
  /** For the documents that the window closed last: its own version for each version that the server knew. */
  closed?: Map<string, ReadonlyMap<number, number> | undefined>
  empty?: { epoch: number; changesSeen: number; keys: string[] }
}

/** So many closed documents' versions are kept, as a server may still publish on a document after its `didClose`. */
const REMEMBERED_CLOSED = 16
/** So many documents are reviewed in one round of the event loop. */
const AT_ONCE = 500
/** A change of more edits goes to the server as the whole text, which is quicker to write and to apply. */
const MAX_FORWARDED = 1000

/**
 * A window's view is its buffers laid over its worktree's disk; the server is shown one view at a time. This
 * decides what the server is told of documents, and knows nothing of when that may be done.
 */
export class Views extends Part {
  lastChange: Moment = { changes: 0, time: -Infinity, version: 0 }
  /** The last change that took the server to another window's view, as against passing on an edit. */
  lastSwitch = this.lastChange
  private readonly documents = new Map<string, Document>()
  /** Only these documents can make one view differ from another, so untouched files cost nothing. */
  private readonly mayDiffer = new Set<Document>()
  /** Documents for which the server may still have the text of a buffer that has been closed. */
  private readonly abandoned = new Set<Document>()
  private readonly comparisons = new WeakMap<Window, Comparison>()
  private readonly notebooks: Notebooks
  private readonly ports: DocumentPorts
  /** Grows with each change to what the server has, which voids the comparisons. */
  private epoch = 0
  /** The documents whose files have changed in this epoch. Only they need to be compared again. */
  private changedOnDisk: Document[] = []
  /** Documents that may be needed no more, and wait for their `review`. */
  private readonly unreviewed = new Set<Document>()
  private version = 0
  private readonly windows = new Set<Window>()
  private readonly overlays = new Set<Overlay>()
  /** The window for which the server's text last changed, and since when the server has followed that window's view. */
  private changedBy: Window | undefined
  private followedSince = this.lastChange

  constructor(driver: Driver, server: ServerLink, disk: Disk, reloads: DocumentPorts['reloads']) {
    super(driver)
    this.ports = {
      notify: server.notify.bind(server),
      disk,
      overlays: this.overlays,
      hasWindows: () => this.windows.size > 0,
      nextVersion: () => ++this.version,
      habits: () => server.habits,
      sent: (key, isAsOnDisk) => this.emit('textSent', key, isAsOnDisk),
      closed: (key, isOpenInWindow) => this.emit('closedOnServer', key, isOpenInWindow),
      reloads,
    }
    this.notebooks = new Notebooks(server)
  }

  open(window: Window, key: string, item: TextDocumentItem): void {
    window.countText(item.text.length)
    const buffer = new OpenBuffer(item)
    this.touch(window)
    window.buffers.set(key, buffer)
    const document = this.addBuffer(window, key, buffer)
    buffer.onDisk = document.onDiskFor(window)
    if (!buffer.text.is(buffer.onDisk)) window.edits++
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
    buffer.onDisk = document.onDiskFor(window)
    window.edits++
    this.mayDiffer.add(document)
    if (forward && shown) {
      this.noteChange(window)
      if (exact && params.contentChanges.length <= MAX_FORWARDED)
        document.change(buffer.text, params.contentChanges)
      else document.replace(buffer.text)
      buffer.knownAs(shown.version)
      Object.assign(this.comparison(window), { shownAt: this.epoch, changesSeen: 0 })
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
    this.removeBuffer(window, key)
    this.review(document)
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
  override windowJoined(window: Window): void {
    this.windows.add(window)
    this.updateOverlays()
    for (const [key, buffer] of window.buffers) {
      // Code actions from the last server name the claimed version, so it stays, unless this server has that text
      // already.
      if (this.documents.get(key)?.shows(buffer)) buffer.claim = undefined
      this.version = Math.max(this.version, buffer.claim ?? 0)
      this.addBuffer(window, key, buffer)
    }
    // Documents may have stayed open on the server while it had no window.
    if (this.windows.size === 1) this.reviewAll()
  }

  override windowLeft(window: Window): void {
    this.windows.delete(window)
    for (const [key, buffer] of window.buffers) {
      this.removeBuffer(window, key)
      buffer.versions = undefined
    }
    this.reviewSoon([...window.buffers.keys()].flatMap((key) => this.documents.get(key) ?? []))
    for (const [key, notebook] of window.notebooks) this.notebooks.detach(key, notebook)
    this.comparisons.delete(window)
    this.setMissed(window, [])
    this.updateOverlays()
    if (this.changedBy === window) this.changedBy = undefined
  }

  /** The file has changed in some worktree, or differs between two. */
  diskChanged(key: string): void {
    const document = this.isLaidOver(key) ? this.documentOf(key, key) : this.documents.get(key)
    if (!document) return
    document.noteSaved()
    if (this.changedOnDisk.push(document) > this.documents.size) this.newEpoch()
    // The last worktree that had it may have lost it.
    if (this.isLaidOver(key) && !document.isPinned) this.abandoned.add(document)
    this.review(document)
  }

  /** Whether guests are shown their own text of this file. */
  isLaidOver(key: string): boolean {
    return isLaidOver(key, this.ports)
  }

  /**
   * A guest's request that was sent while this document was closed may see the base's new text. Returns false if such
   * a request may be running; the caller then sends all guests' requests again, and later calls return true.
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
    const [{ epoch }, changesSeen] = [this, this.changedOnDisk.length]
    if (comparison.empty?.epoch !== epoch || comparison.empty.changesSeen !== changesSeen) {
      const empty = [...this.mayDiffer].filter((document) => document.standsEmptyFor(window))
      comparison.empty = { epoch, changesSeen, keys: empty.map(({ key }) => key) }
    }
    return comparison.empty.keys
  }

  /**
   * The window's sources name these files, which its worktree and the base lack. They are closed for it, not emptied.
   */
  setMissed(window: Window, keys: string[]): void {
    for (const document of this.mayDiffer) document.missedBy.delete(window)
    for (const key of keys) this.documents.get(key)?.missedBy.add(window)
    if (keys.length > 0) this.newEpoch()
  }

  textOnDisk(window: Window | undefined, key: string): string | undefined {
    const text = (window?.diskOr(this.ports.disk) ?? this.ports.disk).read(key)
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

  /** Keeps just these files open on the server, as empty ones for as long as a view lacks them. */
  setMissingRoots(keys: string[]): void {
    for (const document of this.documents.values()) {
      if (!document.isMissingRoot || keys.includes(document.key)) continue
      document.isMissingRoot = false
      this.newEpoch()
      this.abandoned.add(document)
      this.review(document)
    }
    const documents = keys.map((key) => this.documentOf(key, key))
    for (const document of documents) document.isMissingRoot = true
    const closed = documents.filter(({ shown }) => !shown)
    if (closed.length > 0) this.switchTo(undefined, closed)
  }

  isShown(window: Window): boolean {
    const comparison = this.comparison(window)
    const wasShown = comparison.shownAt === this.epoch
    if (wasShown && comparison.changesSeen === this.changedOnDisk.length) return true
    comparison.shownAt = -1
    if (!this.notebooks.areShownTo(window)) return false
    if (comparison.difference && !comparison.difference.isShownTo(window)) return false
    for (const document of wasShown ? this.changedOnDisk.slice(comparison.changesSeen) : this.mayDiffer) {
      if (!this.mayDiffer.has(document)) continue
      comparison.difference = document
      if (!document.isShownTo(window)) return false
      if (document.isSameForAll()) this.mayDiffer.delete(document)
    }
    comparison.difference = undefined
    comparison.shownAt = this.epoch
    comparison.changesSeen = this.changedOnDisk.length
    return true
  }

  show(window: Window): void {
    this.switchTo(
      window,
      [...this.mayDiffer].filter((document) => !document.isShownTo(window)),
    )
  }

  /** Takes away the texts that no window has any more. */
  withdrawAbandoned(): void {
    if (this.abandoned.size === 0 && !this.notebooks.areOutdated) return
    const unused = [...this.abandoned].filter(
      (document) => !document.isShownTo(undefined) && !document.isInSomeView,
    )
    this.abandoned.clear()
    if (unused.length > 0 || this.notebooks.areOutdated) this.switchTo(undefined, unused)
  }

  get isSwitching(): boolean {
    return this.lastSwitch === this.lastChange
  }

  /** Since when the server has been shown this window's view, which must be on show. */
  shownSince(window: Window): Moment {
    return window === this.changedBy ? this.followedSince : this.lastChange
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
    const peer = document.findBuffer((other) => other.claim !== undefined && other.text.equals(buffer.text))
    buffer.claim = peer?.claim ?? (document.shows(buffer) ? document.shown?.version : ++this.version)
    if (buffer.claim === document.shown?.version) return
    this.touch(window)
    this.mayDiffer.add(document)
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
    for (const document of window.overlay ? this.mayDiffer : []) {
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

  /** Tells the new process what the last one was shown. */
  override serverUp(isRestart: boolean): void {
    if (isRestart) this.noteChange(undefined)
    for (const document of this.documents.values()) document.announce()
    this.notebooks.announce()
  }

  private documentOf(key: string, uri: string): Document {
    let document = this.documents.get(key)
    if (!document) this.documents.set(key, (document = new Document(key, uri, this.ports)))
    return document
  }

  /** When a worktree comes or goes, any document may begin to differ between views, or be needed no more. */
  private updateOverlays(): void {
    const present = new Set([...this.windows].flatMap(({ overlay }) => overlay ?? []))
    if (present.size === this.overlays.size) return
    this.overlays.clear()
    for (const overlay of present) this.overlays.add(overlay)
    this.reviewAll()
  }

  private reviewAll(): void {
    this.newEpoch()
    for (const document of this.documents.values()) this.abandoned.add(document)
    this.reviewSoon([...this.documents.values()])
  }

  private reviewSoon(documents: Document[]): void {
    const { unreviewed } = this
    const isUnderWay = unreviewed.size > 0
    for (const document of documents) for (const set of [unreviewed, this.mayDiffer]) set.add(document)
    const step = (): void => {
      let count = 0
      for (const document of unreviewed) {
        if (count++ === AT_ONCE) return void this.clock.after(0, step)
        unreviewed.delete(document)
        if (this.documents.get(document.key) === document) this.review(document)
      }
    }
    if (!isUnderWay) step()
  }

  private newEpoch(): void {
    this.epoch++
    if (this.changedOnDisk.length > 0) this.changedOnDisk = []
  }

  private forget(key: string): void {
    for (const { disk } of [this.ports, ...this.overlays]) disk.forget(key)
  }

  private comparison(window: Window): Comparison {
    let comparison = this.comparisons.get(window)
    if (!comparison) this.comparisons.set(window, (comparison = { shownAt: -1, changesSeen: 0 }))
    return comparison
  }

  /** Precedes each change to a window's view. Returns whether the server was being shown that view. */
  private touch(window: Window): boolean {
    const wasShown = this.isShown(window)
    const comparison = this.comparison(window)
    comparison.shownAt = -1
    comparison.empty = undefined
    if (wasShown) comparison.leftAfter = this.lastChange
    return wasShown
  }

  private addBuffer(window: Window, key: string, buffer: OpenBuffer): Document {
    const document = this.documentOf(key, serverUri(buffer.uri))
    document.buffers.set(window, buffer)
    document.isClosedAlone = false
    window.spelling.add(buffer.uri, document.uri)
    this.review(document)
    return document
  }

  private removeBuffer(window: Window, key: string): void {
    const document = this.documents.get(key)
    const buffer = document?.buffers.get(window)
    if (!document || !buffer) return
    document.buffers.delete(window)
    // A window that moves goes on editing its buffer.
    document.detach(buffer)
    window.spelling.remove(buffer.uri, document.uri)
    this.abandoned.add(document)
  }

  private review(document: Document): void {
    document.tidy()
    if (document.shown || document.buffers.size > 0 || document.isPinned)
      return void this.mayDiffer.add(document)
    this.documents.delete(document.key)
    this.mayDiffer.delete(document)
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
    this.emit('textChanging', window)
    const before = this.lastChange
    this.lastChange = { changes: before.changes + 1, time: this.clock.now(), version: this.version + 1 }
    if (!window || window !== this.changedBy) {
      this.followedSince = window && this.comparison(window).leftAfter === before ? before : this.lastChange
    }
    if (this.followedSince === this.lastChange) this.lastSwitch = this.lastChange
    this.changedBy = window
    this.newEpoch()
  }
}
