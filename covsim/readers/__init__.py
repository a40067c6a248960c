"""The one reader of users' files: data, designs and the text of studies."""
