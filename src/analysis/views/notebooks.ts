import type { DidCloseNotebookDocumentParams } from 'vscode-languageserver-protocol'
import type { OpenNotebook } from '../../protocol/open-notebook.js'
import { uriKey } from '../../protocol/uri.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'

interface Shown {
  /** Undefined once its window has changed or closed it, and the server was not told. */
  notebook: OpenNotebook | undefined
  closing: DidCloseNotebookDocumentParams
}

/** The notebooks that the server has open. They are one window's, word for word, with its own versions. */
export class Notebooks {
  private readonly shown = new Map<string, Shown>()

  constructor(private readonly server: ServerLink) {}

  areShownTo({ notebooks }: Window): boolean {
    if (notebooks.size !== this.shown.size) return false
    for (const [key, notebook] of notebooks) if (this.shown.get(key)?.notebook !== notebook) return false
    return true
  }

  get areOutdated(): boolean {
    return this.shown.size > 0 && [...this.shown.values()].some(({ notebook }) => !notebook)
  }

  hasCell(key: string): boolean {
    return [...this.shown.values()].some(({ closing }) =>
      closing.cellTextDocuments.some(({ uri }) => uriKey(uri) === key),
    )
  }

  /** Without a window, it only closes those that are outdated. */
  showTo(window: Window | undefined): void {
    for (const [key, { notebook, closing }] of this.shown) {
      if (notebook && (!window || window.notebooks.get(key) === notebook)) continue
      this.server.notify('notebookDocument/didClose', closing)
      this.shown.delete(key)
    }
    for (const [key, notebook] of window?.notebooks ?? []) {
      if (this.shown.has(key)) continue
      this.shown.set(key, { notebook, closing: notebook.closing })
      this.server.notify('notebookDocument/didOpen', notebook.opening)
    }
  }

  /** Passes on a change that has been applied to a notebook on show. */
  forward(key: string, notebook: OpenNotebook, params: unknown): void {
    this.shown.set(key, { notebook, closing: notebook.closing })
    this.server.notify('notebookDocument/didChange', params)
  }

  /** The notebook changes or closes, and the server is not told, so any copy that the server has is outdated. */
  detach(key: string, notebook: OpenNotebook): void {
    const shown = this.shown.get(key)
    if (shown?.notebook === notebook) shown.notebook = undefined
  }

  /** Tells a new server process what the last one was shown. */
  announce(): void {
    for (const [key, { notebook }] of this.shown) {
      if (notebook) this.server.notify('notebookDocument/didOpen', notebook.opening)
      else this.shown.delete(key)
    }
  }
}
