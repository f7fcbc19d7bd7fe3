-- Puts an undefined name in the buffer, and writes what the server says of it to a file.
vim.lsp.start({ cmd = vim.json.decode(vim.env.COMMAND), root_dir = vim.fn.getcwd() })
vim.api.nvim_buf_set_lines(0, 0, 0, false, { 'print(' .. vim.env.NAME .. ')' })
local function messages()
  return vim.tbl_map(function(each)
    return each.message
  end, vim.diagnostic.get(0))
end
vim.wait(600000, function()
  return table.concat(messages()):find(vim.env.NAME) ~= nil
end)
vim.fn.writefile(messages(), vim.env.NAME .. '.result')
vim.wait(600000, function()
  return vim.fn.filereadable('quit') == 1
end)
vim.cmd('qa!')
