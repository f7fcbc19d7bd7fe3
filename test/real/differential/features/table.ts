// What a user does in a window, and what they see. A row runs once for each of the server's `sites` of its name.
import { Draft } from '../editor/draft.js'
import { codeActions } from './code-actions.js'
import { accept, completions } from './completion.js'
import { semanticTokens } from './tokens.js'

const askAt = (method, more?) => (window, site) =>
  window.at(site, (params) => window.request(`textDocument/${method}`, { ...params, ...more }))

const askFile = (method) => (window) => window.request(`textDocument/${method}`, window.document)

async function inlayHints(window) {
  const end = window.editor.buffers.get(window.file).positionAt(Infinity)
  const range = { start: { line: 0, character: 0 }, end }
  const hints = await window.request('textDocument/inlayHint', { ...window.document, range })
  const lazy = window.supports('textDocument.inlayHint.resolveSupport.properties')
  return Promise.all(
    (hints ?? []).map((hint) => window.resolve('inlayHint', 'inlayHint/resolve', hint, hint.data && lazy)),
  )
}

async function lenses(window) {
  const all = (await window.request('textDocument/codeLens', window.document)) ?? []
  return Promise.all(
    all.map((lens) => window.resolve('codeLens', 'codeLens/resolve', lens, lens.command ? [] : ['command'])),
  )
}

async function formatted(window) {
  const options = { tabSize: 4, insertSpaces: true }
  const edits = await window.request('textDocument/formatting', { ...window.document, options })
  return Draft.after(window, (draft) => draft.editText(window.file, edits))
}

function renamed(window, site) {
  return window.at(site, async (params) => {
    const edit = await window.request('textDocument/rename', { ...params, newName: 'renamed' })
    return Draft.after(window, (draft) => draft.apply(edit))
  })
}

/** `needs` is a key of PROVIDERS; a row with `wholeFile` needs no site. Those that type come last. */
export const FEATURES = {
  'code actions': {
    needs: 'codeAction',
    see: (window, site) => window.at(site, (_, range) => codeActions(window, range)),
  },
  hover: { needs: 'hover', see: askAt('hover') },
  definition: { needs: 'definition', see: askAt('definition') },
  references: { needs: 'references', see: askAt('references', { context: { includeDeclaration: true } }) },
  'signature help': { needs: 'signatureHelp', see: askAt('signatureHelp') },
  symbols: { needs: 'documentSymbol', wholeFile: true, see: askFile('documentSymbol') },
  'workspace symbols': {
    needs: 'symbol',
    see: (window, query) => window.request('workspace/symbol', { query }),
  },
  folding: { needs: 'foldingRange', wholeFile: true, see: askFile('foldingRange') },
  'inlay hints': { needs: 'inlayHint', wholeFile: true, see: inlayHints },
  lenses: { needs: 'codeLens', wholeFile: true, see: lenses },
  formatting: { needs: 'formatting', wholeFile: true, see: formatted },
  tokens: { needs: 'semanticTokens', see: semanticTokens },
  completion: {
    needs: 'completion',
    see: (window, site) => window.at(site, (params) => completions(window, params)),
  },
  accept: {
    needs: 'completion',
    see: (window, { site, label }) => window.at(site, (params) => accept(window, params, label)),
  },
  rename: { needs: 'rename', see: renamed },
  move: {
    needs: 'willRename',
    see: (window, [from, to]) => Draft.after(window, (draft) => draft.move(from, to)),
  },
}
