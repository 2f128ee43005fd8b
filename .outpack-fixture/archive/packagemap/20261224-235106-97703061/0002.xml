
  <!-- One package for each superfile. -->