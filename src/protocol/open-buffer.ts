import type { TextDocumentItem } from 'vscode-languageserver-protocol'
import { Text } from './text.js'

/** An answer may name an earlier version of the document, but not one this many versions back. */
const REMEMBERED_VERSIONS = 64

/** A document as one window has it open. */
export class OpenBuffer {
  /** In the window's own spelling. */
  uri: string
  readonly languageId: string
  readonly text: Text
  version: number
  /**
   * A text that its file has had since the last edit: this very one, if it has. The buffer is then saved, or only
   * out of date.
   */
  onDisk: string | undefined
  /**
   * The server's version of this text when the window got something to resolve later, such as a code action. The
   * server must have that version again for the resolve.
   */
  claim: number | undefined
  /** The window's version for each version under which the server has had this buffer's text. */
  versions: Map<number, number> | undefined

  constructor({ uri, languageId, text, version }: TextDocumentItem) {
    this.uri = uri
    this.languageId = languageId
    this.text = new Text(text)
    this.version = version
  }

  /** The document as a `didOpen` would give it now. */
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
