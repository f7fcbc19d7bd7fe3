import type { TextDocumentItem } from 'vscode-languageserver-protocol'
import { Text } from './text.js'

/** An answer may name a version that the window has since left, but not one this far back. */
const REMEMBERED_VERSIONS = 64

/** A document as one window has it open. */
export class OpenBuffer {
  /** In the window's own spelling. */
  uri: string
  readonly languageId: string
  readonly text: Text
  version: number
  /** The server's version under which this very text gave the window something to resolve later. */
  claim: number | undefined
  /** The window's version for each of the server's that stood for a text of this buffer. */
  versions: Map<number, number> | undefined

  constructor({ uri, languageId, text, version }: TextDocumentItem) {
    this.uri = uri
    this.languageId = languageId
    this.text = new Text(text)
    this.version = version
  }

  /** As a `didOpen` would give it now. */
  get item(): TextDocumentItem {
    return { uri: this.uri, languageId: this.languageId, version: this.version, text: this.text.toString() }
  }

  /** Notes that the server knows the present text by this version. */
  knownAs(serverVersion: number): void {
    const versions = (this.versions ??= new Map<number, number>())
    versions.set(serverVersion, this.version)
    if (versions.size > REMEMBERED_VERSIONS) versions.delete(versions.keys().next().value ?? 0)
  }
}
