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

/**
 * The window's present state, from which the client opens a session on a new daemon: its `initialize`, settings and
 * open documents. It keeps no history, so it grows only with the open text.
 */
export class Introduction {
  /** By `uriKey`, in the order of their last edits. */
  private readonly documents = new Map<string, { buffer: OpenBuffer; editedAt: number }>()
  private readonly notebooks = new Map<string, OpenNotebook>()
  /** The editor's last `initialized` and `workspace/didChangeConfiguration`, as they came. */
  private initialized: string | undefined
  private settings: string | undefined

  constructor(
    /** The params of the editor's `initialize`, updated with the folders and trace level that it has set since. */
    public params: JsonObject,
    private readonly cwd: string | undefined,
  ) {}

  /** The window's workspace folders, or the working folder if it has none. */
  get folders(): string[] {
    const folders = startingFolders(this.params, this.cwd)
    return folders.length > 0 || this.cwd === undefined ? folders : [this.cwd]
  }

  /** The notifications that follow `initialize`. */
  get messages(): string[] {
    const documents = [...this.documents.values()].map(({ buffer, editedAt }) =>
      notification('textDocument/didOpen', {
        textDocument: buffer.item,
        // Lets the daemon tell whether an agent has written the file on disk since its last didChange.
        lspMux: { ageMs: Date.now() - editedAt },
      }),
    )
    const notebooks = [...this.notebooks.values()].map(({ opening }) =>
      notification('notebookDocument/didOpen', opening),
    )
    return [this.initialized ?? [], this.settings ?? [], documents, notebooks].flat()
  }

  /** Like the daemon, this ignores a notification that is malformed or names a document that is not open. */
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
    // An editor may remove its only folder just before it adds another. The root is updated too, or it would bring
    // the removed folder back.
    this.params = {
      ...this.params,
      workspaceFolders,
      rootUri: first?.uri ?? null,
      rootPath: paths[0] ?? null,
    }
  }
}
