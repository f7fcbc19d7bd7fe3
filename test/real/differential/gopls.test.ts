import t from 'tap'
import { differential } from './matrix.js'
import { GOPLS } from './servers/gopls.js'

// Zed folds by character, and gopls's folds for an editor that folds whole lines cannot be turned into those.
differential(t, GOPLS, [
  ['vscode', 'eglot'],
  ['neovim', 'helix'],
  ['zed', 'plain'],
  ['eglot', 'plain'],
])
