import type { TextDocumentContentChangeEvent } from 'vscode-languageserver-protocol'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { Text } from '../../protocol/text.js'
import type { Disk, Overlay } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'

export interface DocumentPorts {
  disk: Disk
  /** The worktrees of the present guests. */
  overlays: ReadonlySet<Overlay>
  hasWindows(): boolean
  notify(method: string, params: unknown): void
  nextVersion(): number
  habits(): Habits
  /** The server has been sent a new text of the document. */
  sent(key: string, isAsOnDisk: boolean): void
  /** The server has been sent its `didClose`. */
  closed(key: string, isOpenInWindow: boolean): void
  /** A switch has made a file appear or vanish, so the server will load. With `mustWait`, a source names that file. */
  reloads(mustWait: boolean): void
}

interface Shown {
  /** While a buffer is on show this is the buffer's own text, so that an edit is applied once. */
  text: Text
  version: number
  languageId: string
  /** No guest's request that was sent before its opening is still running. */
  isShielded?: boolean
}

/** Whether a guest is shown its own worktree's text of this file. */
export function isLaidOver(key: string, { overlays, habits }: DocumentPorts): boolean {
  const [overlay] = overlays
  return overlay !== undefined && habits().worktrees?.languageOf(key) !== undefined && overlay.contains(key)
}

/** One file: the windows that have it open, and what the server was told of it. */
export class Document {
  /** By window that has it open. */
  readonly buffers = new Map<Window, OpenBuffer>()
  /** Undefined while it is closed on the server. */
  shown: Shown | undefined
  /** The number of the change with which it last went from one window's text to another's. */
  switchedAt = 0
  /** The instance's only window has closed it, so the server gets a plain `didClose`, as a private one would. */
  isClosedAlone = false
  /** The windows whose worktree lacks the file while a source names it, so that an empty file is no stand-in. */
  readonly missedBy = new Set<Window>()
  /** It is a target's root file that does not exist, and that the server is given as an empty one. */
  isMissingRoot = false

  constructor(
    readonly key: string,
    /** The one spelling that the server sees. */
    readonly uri: string,
    private readonly ports: DocumentPorts,
  ) {}

  get onDisk(): string | undefined {
    return this.ports.disk.read(this.key)
  }

  onDiskFor(window: Window | undefined): string | undefined {
    return (window?.diskOr(this.ports.disk) ?? this.ports.disk).read(this.key)
  }

  /**
   * Whether it stays open on the server, whichever view is shown. The server reads a closed file from the base at a
   * time of its own choosing, and a guest would then be answered from the base's text.
   */
  get isPinned(): boolean {
    const { overlays, disk } = this.ports
    if (this.isMissingRoot) return true
    if (overlays.size === 0 || !isLaidOver(this.key, this.ports)) return false
    return (
      disk.read(this.key) !== undefined ||
      [...overlays].some((each) => each.disk.read(this.key) !== undefined)
    )
  }

  /**
   * A `didClose` makes rust-analyzer read the file, and run Cargo if that has been deleted by then. So a server
   * without windows gets none.
   */
  private get mayClose(): boolean {
    return this.ports.hasWindows() || !this.ports.habits().project
  }

  /** Whether the server has an empty file in place of one that the window lacks. */
  standsEmptyFor(window: Window): boolean {
    return (
      this.shown !== undefined &&
      !this.isMissingRoot &&
      !this.buffers.has(window) &&
      this.onDiskFor(window) === undefined
    )
  }

  /** Whether the server sees this file as the window does; without one, as the base has it on disk. */
  isShownTo(window: Window | undefined): boolean {
    const buffer = window && this.buffers.get(window)
    if (buffer) return this.shows(buffer) && (buffer.claim ?? this.shown?.version) === this.shown?.version
    return this.showsDisk(window?.overlay) && !(this.shown && window && this.misses(window))
  }

  shows(buffer: OpenBuffer): boolean {
    return this.hasLanguageOf(buffer) && (this.shown?.text.equals(buffer.text) ?? false)
  }

  /** Whether every window, present or future, sees this file as the server does. */
  isSameForAll(): boolean {
    // An empty text may stand in for a missing file.
    if (!this.isShownTo(undefined) || (this.shown?.text.length === 0 && this.isPinned)) return false
    for (const overlay of this.ports.overlays) if (!this.showsDisk(overlay)) return false
    for (const window of this.buffers.keys()) if (!this.isShownTo(window)) return false
    return true
  }

  /** Call it when the file has changed. */
  noteSaved(): void {
    for (const [window, buffer] of this.buffers)
      if (!buffer.text.is(buffer.onDisk)) buffer.onDisk = this.onDiskFor(window)
  }

  findBuffer(matches: (buffer: OpenBuffer) => boolean): OpenBuffer | undefined {
    for (const buffer of this.buffers.values()) if (matches(buffer)) return buffer
    return undefined
  }

  /** Whether some window still has the text that the server has. */
  get isInSomeView(): boolean {
    if (this.findBuffer((buffer) => this.shows(buffer))) return true
    return [...this.ports.overlays].some((overlay) => this.showsDisk(overlay))
  }

  /** Copies the server's text if it is the buffer's own object, as that is about to change without a `didChange`. */
  detach(buffer: OpenBuffer): void {
    if (this.shown?.text === buffer.text) this.shown.text = new Text(buffer.text.toString())
  }

  /** Sends a `didOpen` or `didClose` if the server's text stays the same by it, so that no request is disturbed. */
  tidy(): void {
    if (!this.shown) {
      const unedited = this.findBuffer((buffer) => buffer.text.is(this.onDisk))
      if (unedited) this.open(unedited)
    } else if (this.buffers.size === 0 && !this.isPinned && this.mayClose && this.isShownTo(undefined))
      this.close()
  }

  /** Makes the server see this file as the window does, or as it is on disk. */
  showTo(window: Window | undefined): void {
    const onDisk = this.onDiskFor(window)
    const buffer = (window && this.buffers.get(window)) ?? this.findBuffer(({ text }) => text.is(onDisk))
    const isMissed = window !== undefined && this.misses(window)
    if (this.shown ? isMissed : this.isPinned && this.onDisk === undefined)
      this.ports.reloads(this.missedBy.size > 0)
    if (!buffer && this.isPinned && !isMissed) return this.showText(new Text(onDisk ?? ''))
    if (!buffer) {
      // A server may go on with a closed file's last text: rust-analyzer does until it has reread the file.
      if (!this.isClosedAlone || this.ports.habits().readsLate?.(this.key))
        this.replace(new Text(onDisk ?? ''))
      if (this.mayClose) this.close()
      return
    }
    const mayChange =
      buffer.claim === undefined && this.hasLanguageOf(buffer) && !this.ports.habits().keepsOldErrors
    if (this.shown && mayChange) this.replace(buffer.text)
    else {
      // Versions may only grow while a document is open, so going back to a claimed one takes a new opening too.
      if (this.shown) this.close()
      this.open(buffer)
    }
    if (this.shown) buffer.knownAs(this.shown.version)
  }

  /** Tells the server of `changes`, after which it has `text`. */
  change(text: Text, changes: TextDocumentContentChangeEvent[]): void {
    if (!this.shown) return
    this.shown.text = text
    const version = (this.shown.version = this.ports.nextVersion())
    this.ports.sent(this.key, false)
    this.ports.notify('textDocument/didChange', {
      textDocument: { uri: this.uri, version },
      contentChanges: changes,
    })
  }

  replace(text: Text): void {
    this.change(text, [{ text: text.toString() }])
  }

  /** Sends the `didOpen`: once, and again to a server that was restarted. */
  announce(): void {
    if (!this.shown) return
    const { languageId, version, text } = this.shown
    this.ports.sent(this.key, text.is(this.onDisk))
    this.ports.notify('textDocument/didOpen', {
      textDocument: { uri: this.uri, languageId, version, text: text.toString() },
    })
  }

  private misses(window: Window): boolean {
    return this.missedBy.has(window) && this.onDisk === undefined && this.standsEmptyFor(window)
  }

  private showsDisk(overlay: Overlay | undefined): boolean {
    if (!this.shown && !(overlay && this.isPinned)) return true
    const text = (overlay?.disk ?? this.ports.disk).read(this.key)
    if (!this.shown) return text === undefined && this.onDisk === undefined
    // rust-analyzer runs Cargo whenever a file appears or vanishes, so a file that only other worktrees have is shown
    // empty.
    return this.shown.text.is(text ?? (this.isPinned ? '' : undefined))
  }

  private showText(text: Text): void {
    if (this.shown) return this.replace(text)
    const languageId = this.ports.habits().worktrees?.languageOf(this.key) ?? ''
    this.shown = { text, version: this.ports.nextVersion(), languageId }
    this.announce()
  }

  private open(buffer: OpenBuffer): void {
    const version = buffer.claim ?? this.ports.nextVersion()
    this.shown = { text: buffer.text, version, languageId: buffer.languageId }
    this.announce()
  }

  private hasLanguageOf({ languageId }: OpenBuffer): boolean {
    return this.shown?.languageId === languageId || this.ports.habits().ignoresLanguage
  }

  private close(): void {
    this.shown = undefined
    this.ports.notify('textDocument/didClose', { textDocument: { uri: this.uri } })
    this.ports.closed(this.key, this.buffers.size > 0)
  }
}
