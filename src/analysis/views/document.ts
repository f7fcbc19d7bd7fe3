import type { TextDocumentContentChangeEvent } from 'vscode-languageserver-protocol'
import type { Disk } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { OpenBuffer } from '../endpoints/open-buffer.js'
import { Text } from '../endpoints/text.js'
import type { Habits } from '../habits/habits.js'

export interface DocumentPorts {
  disk: Disk
  notify(method: string, params: unknown): void
  nextVersion(): number
  habits(): Habits
  /** The server has been sent a new text of the document. */
  sent(key: string, isAsOnDisk: boolean): void
  /** With `isHeld`, a window still has it open. */
  closed(key: string, isHeld: boolean): void
}

interface Shown {
  /** While a buffer is on show this is the buffer's own text, so that an edit is applied once. */
  text: Text
  version: number
  languageId: string
}

/** One file: the windows that have it open, and what the server was told of it. */
export class Document {
  readonly holders = new Map<Window, OpenBuffer>()
  shown: Shown | undefined
  /** The number of the change with which it last went from one window's text to another's. */
  switchedAt = 0
  /** The instance's only window has closed it, and the server is to be told just that. */
  isClosedAlone = false

  constructor(
    readonly key: string,
    /** The one spelling that the server sees. */
    readonly uri: string,
    private readonly ports: DocumentPorts,
  ) {}

  get onDisk(): string | undefined {
    return this.ports.disk.read(this.key)
  }

  /** Whether the server sees this file as the window does. */
  isShownTo(window: Window | undefined): boolean {
    const buffer = window && this.holders.get(window)
    if (buffer) return this.shows(buffer) && (buffer.claim ?? this.shown?.version) === this.shown?.version
    return !this.shown || this.shown.text.is(this.onDisk) || (window?.scope?.hides(this.key) ?? false)
  }

  shows(buffer: OpenBuffer): boolean {
    return this.hasLanguageOf(buffer) && (this.shown?.text.equals(buffer.text) ?? false)
  }

  /** Whether every window, present or future, sees this file as the server does. */
  isSettled(): boolean {
    if (!this.isShownTo(undefined)) return false
    for (const window of this.holders.keys()) if (!this.isShownTo(window)) return false
    return true
  }

  holder(matches: (buffer: OpenBuffer) => boolean): OpenBuffer | undefined {
    for (const buffer of this.holders.values()) if (matches(buffer)) return buffer
    return undefined
  }

  /** Whether some window still has the text that the server has. */
  get isHeld(): boolean {
    return this.holder((buffer) => this.shows(buffer)) !== undefined
  }

  /** Keeps what the server has apart from a buffer that is about to change without it. */
  detach(buffer: OpenBuffer): void {
    if (this.shown?.text === buffer.text) this.shown.text = new Text(buffer.text.toString())
  }

  /** Opens or closes it where that leaves the text as on disk, and so disturbs no request. */
  tidy(): void {
    if (!this.shown) {
      const unedited = this.holder((buffer) => buffer.text.is(this.onDisk))
      if (unedited) this.open(unedited)
    } else if (this.holders.size === 0 && this.isShownTo(undefined)) this.close()
  }

  /** Makes the server see this file as the window does, or as it is on disk. */
  showTo(window: Window | undefined): void {
    const buffer = (window && this.holders.get(window)) ?? this.holder(({ text }) => text.is(this.onDisk))
    if (!buffer) {
      // A server may go on with a closed file's last text: rust-analyzer does until it has reread the file.
      if (!this.isClosedAlone || this.ports.habits().readsLate?.(this.key))
        this.replace(new Text(this.onDisk ?? ''))
      return this.close()
    }
    const mayChange =
      buffer.claim === undefined && this.hasLanguageOf(buffer) && !this.ports.habits().keepsOldErrors
    if (this.shown && mayChange) this.replace(buffer.text)
    else {
      // Versions may only grow while a document is open, so an old one needs this too.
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
    this.ports.closed(this.key, this.holders.size > 0)
  }
}
