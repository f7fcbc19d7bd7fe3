import type {
  DidChangeNotebookDocumentParams,
  DidCloseNotebookDocumentParams,
  DidOpenNotebookDocumentParams,
  NotebookDocument,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { uriKey } from './uri.js'
import { OpenBuffer } from './open-buffer.js'

/** A notebook as one window has it open. */
export class OpenNotebook {
  /** The cells' texts, by `uriKey`. */
  readonly buffers = new Map<string, OpenBuffer>()
  private readonly notebook: NotebookDocument

  constructor({ notebookDocument, cellTextDocuments }: DidOpenNotebookDocumentParams) {
    this.notebook = notebookDocument
    this.open(cellTextDocuments)
  }

  get length(): number {
    return [...this.buffers.values()].reduce((sum, { text }) => sum + text.length, 0)
  }

  /** The params of a `didOpen` for the notebook as it is now. */
  get opening(): DidOpenNotebookDocumentParams {
    const cellTextDocuments = [...this.buffers.values()].map(({ item }) => item)
    return { notebookDocument: this.notebook, cellTextDocuments }
  }

  get closing(): DidCloseNotebookDocumentParams {
    const cellTextDocuments = [...this.buffers.values()].map(({ uri }) => ({ uri }))
    return { notebookDocument: { uri: this.notebook.uri }, cellTextDocuments }
  }

  /** Returns false if a range had to be corrected, so that the change must not be passed on. */
  apply({ notebookDocument, change }: DidChangeNotebookDocumentParams): boolean {
    const { notebook } = this
    const { structure, data, textContent } = change.cells ?? {}
    notebook.version = notebookDocument.version
    notebook.metadata = change.metadata ?? notebook.metadata
    if (structure) {
      const { start, deleteCount, cells } = structure.array
      notebook.cells = notebook.cells.toSpliced(start, deleteCount, ...(cells ?? []))
      for (const { uri } of structure.didClose ?? []) this.buffers.delete(uriKey(uri))
      this.open(structure.didOpen ?? [])
    }
    if (data)
      notebook.cells = notebook.cells.map(
        (cell) => data.find(({ document }) => document === cell.document) ?? cell,
      )
    let exact = true
    for (const { document, changes } of textContent ?? []) {
      const buffer = this.buffers.get(uriKey(document.uri))
      for (const each of changes) exact = (buffer?.text.apply(each) ?? false) && exact
      if (buffer) buffer.version = document.version
    }
    return exact
  }

  private open(items: TextDocumentItem[]): void {
    for (const item of items) this.buffers.set(uriKey(item.uri), new OpenBuffer(item))
  }
}
