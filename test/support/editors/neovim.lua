-- Edits the open file without saving, prints the type of `own`, and quits when a file named `quit` appears.
-- It keeps to what both Neovim 0.7 and current releases have.
local id = vim.lsp.start_client({
  cmd = { 'ra-multiplex' },
  root_dir = vim.fn.getcwd(),
  init_options = vim.fn.json_decode(vim.env.OPTIONS),
})
vim.lsp.buf_attach_client(0, id)
vim.cmd('%s/1u8/1' .. vim.env.TYPE .. '/')

local at = vim.fn.searchpos('own')
local params = { textDocument = { uri = vim.uri_from_bufnr(0) }, position = { line = at[1] - 1, character = at[2] - 1 } }
local typed
repeat
  vim.wait(50)
  local answers = vim.lsp.buf_request_sync(0, 'textDocument/hover', params, 5000)
  typed = vim.inspect(answers):match('own: [iu]%d+')
until typed
io.stderr:write('\n' .. typed .. '\n')

vim.wait(600000, function()
  return vim.fn.filereadable('quit') == 1
end)
vim.cmd('qa!')
