import type {
  DidChangeNotebookDocumentParams,
  DidChangeTextDocumentParams,
  DidOpenNotebookDocumentParams,
  DidOpenTextDocumentParams,
} from 'vscode-languageserver-protocol'
import { changedFolders, folderOf, startingFolders } from '../protocol/folders.js'
import { dig, type JsonObject } from '../protocol/json.js'
import { notification, type Notification } from '../protocol/message.js'
import { documentKey } from '../protocol/methods.js'
import { OpenBuffer } from '../protocol/open-buffer.js'
import { OpenNotebook } from '../protocol/open-notebook.js'
import { shapeProblem } from '../protocol/shapes.js'

/** What it takes to introduce a window to a new daemon as it is now. It grows only with the open text. */
export class Introduction {
  /** By key, the last edited last, with the time of that. */
  private readonly documents = new Map<string, { buffer: OpenBuffer; editedAt: number }>()
  private readonly notebooks = new Map<string, OpenNotebook>()
  /** Its last `initialized` and `workspace/didChangeConfiguration`, as they came. */
  private initialized: string | undefined
  private settings: string | undefined

  constructor(
    /** The params of its `initialize`, with the folders and trace level that it has since set. */
    public params: JsonObject,
    private readonly cwd: string | undefined,
  ) {}

  /** The working folder stands in for a window that has none. */
  get folders(): string[] {
    const folders = startingFolders(this.params, this.cwd)
    return folders.length > 0 || this.cwd === undefined ? folders : [this.cwd]
  }

  /** The notifications that follow `initialize`. */
  get messages(): string[] {
    const documents = [...this.documents.values()].map(({ buffer, editedAt }) =>
      notification('textDocument/didOpen', {
        textDocument: buffer.item,
        // An agent's file may have been written since.
        lspMux: { ageMs: Date.now() - editedAt },
      }),
    )
    const notebooks = [...this.notebooks.values()].map(({ opening }) =>
      notification('notebookDocument/didOpen', opening),
    )
    return [this.initialized ?? [], this.settings ?? [], documents, notebooks].flat()
  }

  /** Like the daemon, it ignores what is malformed or names a document that is not open. */
  note({ method, params, text }: Notification): void {
    if (shapeProblem(method, params)) return
    const key = documentKey(params)
    switch (method) {
      case 'textDocument/didChange':
        return this.edit(key, params as DidChangeTextDocumentParams)
      case 'textDocument/didOpen':
        return this.keep(key, new OpenBuffer((params as DidOpenTextDocumentParams).textDocument))
      case 'textDocument/didClose':
        return void this.documents.delete(key)
      case 'notebookDocument/didOpen':
        return void this.notebooks.set(key, new OpenNotebook(params as DidOpenNotebookDocumentParams))
      case 'notebookDocument/didChange':
        return void this.notebooks.get(key)?.apply(params as DidChangeNotebookDocumentParams)
      case 'notebookDocument/didClose':
        return void this.notebooks.delete(key)
      case 'initialized':
        return void (this.initialized = text)
      case 'workspace/didChangeConfiguration':
        return void (this.settings = text)
      case 'workspace/didChangeWorkspaceFolders':
        return this.changeFolders(dig(params, 'event'))
      case '$/setTrace':
        this.params = { ...this.params, trace: dig(params, 'value') }
    }
  }

  private keep(key: string, buffer: OpenBuffer): void {
    this.documents.delete(key)
    this.documents.set(key, { buffer, editedAt: Date.now() })
  }

  private edit(key: string, { textDocument, contentChanges }: DidChangeTextDocumentParams): void {
    const buffer = this.documents.get(key)?.buffer
    if (!buffer) return
    for (const change of contentChanges) buffer.text.apply(change)
    buffer.version = textDocument.version
    this.keep(key, buffer)
  }

  private changeFolders(event: unknown): void {
    const paths = changedFolders(startingFolders(this.params, this.cwd), event)
    const workspaceFolders = paths.map(folderOf)
    const [first] = workspaceFolders
    // An editor may remove its only folder just before it adds another, and must not get the first back then.
    this.params = {
      ...this.params,
      workspaceFolders,
      rootUri: first?.uri ?? null,
      rootPath: paths[0] ?? null,
    }
  }
}
