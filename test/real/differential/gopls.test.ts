import t from 'tap'
import { differential } from './matrix.js'
import { GOPLS } from './servers/gopls.js'

differential(t, GOPLS, [
  ['vscode', 'eglot'],
  ['neovim', 'helix'],
  ['helix', 'zed'],
  ['eglot', 'plain'],
])
