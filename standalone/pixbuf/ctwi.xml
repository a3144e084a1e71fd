<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="image/x-ctwi">
    <comment>CTWI image</comment>
    <!-- Above the usual 50, since a file may hold another's first bytes unchanged. -->
    <magic priority="80">
      <match type="string" offset="0" value="\x89CTWI"/>
    </magic>
    <glob pattern="*.ctwi"/>
  </mime-type>
</mime-info>
